"""The penalties. Each is a frozen set of options, and a string stands for its defaults."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from qreg.exceptions import listing
from qreg.options import check_above, check_choice, check_share, keywords, refuse_unknown

Names = str | int | Sequence[str | int]
Groups = ArrayLike | Mapping[Hashable, Names] | None


class Form(NamedTuple):
    """What a penalty does to a group, apart from which groups there are and their weights."""

    shape: str = "linear"
    gamma: float = 0.0
    lla: bool | None = None
    l1_ratio: float = 1.0  # the rest is a ridge term
    mix: float = 0.0  # the share of a lasso inside the groups
    power: float = 0.0  # of the adaptive weights


@dataclass(frozen=True, kw_only=True)
class Penalty:
    """The options that every penalty has."""

    weights: ArrayLike | Mapping[Hashable, float] | None = None
    unpenalized: Names = ()

    def __new__(cls, *args: Any, **options: Any) -> Any:
        name, known = cls.__name__, keywords(cls.__init__)
        if args:
            raise TypeError(f"{name}() takes its options by name: {listing(sorted(known))}.")
        if "alpha" in options:
            raise TypeError(f"{name}() has no option 'alpha'. Pass it to fit_regularized.")
        if "groups" in options and "groups" not in known:
            raise TypeError(
                f"{name}() has no option 'groups'. Use GroupLasso, AdaptiveGroupLasso, GroupSCAD, "
                "GroupMCP or SparseGroupLasso."
            )
        refuse_unknown(name, options, known)
        return super().__new__(cls)

    def __post_init__(self) -> None:
        lla = self._form().lla
        if lla not in (None, True, False):
            raise ValueError(f"lla must be True, False or None, not {lla!r}.")

    def _form(self) -> Form:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Grouped(Penalty):
    """A penalty on the Euclidean norms of groups of parameters."""

    groups: Groups = None


@dataclass(frozen=True, kw_only=True)
class Lasso(Penalty):
    """The lasso, the elastic net and ridge: α w (r |θ| + (1 − r) θ² / 2).

    Parameters
    ----------
    l1_ratio : float, default 1
        The share r of the lasso. The elastic net has 0.5, and ridge 0.
    weights : array_like or mapping, optional
        The factor w: one for each column (the constant's is ignored and may be left out), or a
        mapping from some names of terms or columns to theirs. The default is 1.
    unpenalized : str, int or sequence of them, optional
        Terms or columns, by name or position, that are always in the model.
    """

    l1_ratio: float = 1.0

    def _form(self) -> Form:
        return Form(l1_ratio=check_share(self.l1_ratio, "l1_ratio"))


@dataclass(frozen=True, kw_only=True)
class AdaptiveLasso(Penalty):
    """The lasso with each weight divided by a power of an initial estimate's size.

    Parameters
    ----------
    power : float, default 1
        The power.
    initial : array_like, optional
        The initial estimate, one value for each parameter. Where it is 0 the parameter stays 0.
        The default is the unpenalized fit if there are at least two rows for each parameter, and
        otherwise a lasso at about a third of the alpha that noise alone would reach.
    weights, unpenalized
        As for `Lasso`.
    """

    power: float = 1.0
    initial: ArrayLike | None = None

    def _form(self) -> Form:
        return Form(power=check_above(self.power, "power"))


@dataclass(frozen=True, kw_only=True)
class SCAD(Penalty):
    """The smoothly clipped absolute deviation: a lasso up to α that fades out by γα.

    Parameters
    ----------
    gamma : float, default 4
        More than 2. The larger it is, the closer the penalty is to the lasso.
    lla : bool, optional
        True solves a sequence of weighted lassos, the local linear approximation. False updates
        on the penalty itself. Both end at a stationary point. The default is the faster, False.
    weights, unpenalized
        As for `Lasso`.
    """

    gamma: float = 4.0
    lla: bool | None = None

    def _form(self) -> Form:
        return Form("scad", check_above(self.gamma, "SCAD's gamma", 2), self.lla)


@dataclass(frozen=True, kw_only=True)
class MCP(Penalty):
    """The minimax concave penalty: a lasso at 0 that fades out by γα.

    Parameters
    ----------
    gamma : float, default 3
        More than 1. The larger it is, the closer the penalty is to the lasso.
    lla : bool, optional
        As for `SCAD`.
    weights, unpenalized
        As for `Lasso`.
    """

    gamma: float = 3.0
    lla: bool | None = None

    def _form(self) -> Form:
        return Form("mcp", check_above(self.gamma, "MCP's gamma", 1), self.lla)


@dataclass(frozen=True, kw_only=True)
class GroupLasso(Grouped, Lasso):
    """The group lasso, α w ‖θ‖: the columns of a group enter or leave together.

    Parameters
    ----------
    groups : array_like or mapping, optional
        One label for each column (the constant's is ignored and may be left out), or a mapping
        from a group's name to its terms or columns; terms that it leaves out are groups of their
        own. The default is one group for each term.
    weights : array_like or mapping, optional
        The factor w: one for each group, in the order of their first columns or of the mapping,
        or a mapping from some groups' names to theirs. The default is the root of a group's size.
    l1_ratio, unpenalized
        As for `Lasso`.
    """


@dataclass(frozen=True, kw_only=True)
class AdaptiveGroupLasso(Grouped, AdaptiveLasso):
    """The group lasso with each weight divided by a power of an initial estimate's norm.

    Parameters
    ----------
    groups, weights, unpenalized
        As for `GroupLasso`.
    power, initial
        As for `AdaptiveLasso`.
    """


@dataclass(frozen=True, kw_only=True)
class GroupSCAD(Grouped, SCAD):
    """SCAD on the norm of each group.

    Parameters
    ----------
    groups, weights, unpenalized
        As for `GroupLasso`.
    gamma, lla
        As for `SCAD`.
    """


@dataclass(frozen=True, kw_only=True)
class GroupMCP(Grouped, MCP):
    """MCP on the norm of each group.

    Parameters
    ----------
    groups, weights, unpenalized
        As for `GroupLasso`.
    gamma, lla
        As for `MCP`.
    """


@dataclass(frozen=True, kw_only=True)
class SparseGroupLasso(Grouped):
    """α (m ‖θ‖₁ + (1 − m) w ‖θ‖): selects groups, and columns within them.

    Parameters
    ----------
    mix : float, default 0.5
        The share m of the lasso.
    groups, weights, unpenalized
        As for `GroupLasso`.
    """

    mix: float = 0.5

    def _form(self) -> Form:
        return Form(mix=check_share(self.mix, "mix"))


_BY_NAME: dict[str, Penalty] = {
    "lasso": Lasso(),
    "elastic_net": Lasso(l1_ratio=0.5),
    "ridge": Lasso(l1_ratio=0.0),
    "adaptive_lasso": AdaptiveLasso(),
    "scad": SCAD(),
    "mcp": MCP(),
    "group_lasso": GroupLasso(),
    "adaptive_group_lasso": AdaptiveGroupLasso(),
    "group_scad": GroupSCAD(),
    "group_mcp": GroupMCP(),
    "sparse_group_lasso": SparseGroupLasso(),
}


def as_penalty(penalty: str | Penalty) -> Penalty:
    """Return the penalty that a user's argument stands for."""
    if isinstance(penalty, Penalty):
        return penalty
    if not isinstance(penalty, str):
        raise TypeError(
            f"penalty must be a name such as 'scad' or an object such as qreg.SCAD(gamma=3), "
            f"not {penalty!r}."
        )
    return _BY_NAME[check_choice(penalty, "penalty", _BY_NAME)]


def describe(penalty: Penalty) -> str:
    """Return a penalty's name for a summary."""
    form = penalty._form()
    name = {"scad": "SCAD", "mcp": "MCP"}.get(form.shape, "lasso")
    if form.l1_ratio < 1:
        name = "elastic net" if form.l1_ratio > 0 else "ridge"
    words = [
        "adaptive" * (form.power > 0),
        "sparse" * isinstance(penalty, SparseGroupLasso),
        "group" * isinstance(penalty, Grouped),
        name,
    ]
    return " ".join(filter(None, words))
