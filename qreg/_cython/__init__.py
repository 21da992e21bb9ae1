"""The inner loops. They see arrays only, and run without the GIL."""
