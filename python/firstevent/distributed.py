"""Growing a forest on a Dask cluster. It needs the extra ``dask``."""

from firstevent._forest.cluster import fit

__all__ = ["fit"]
