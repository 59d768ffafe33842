"""The compiled kernel. Its sources, with the equations, are in cpp/."""
