"""Indexing and searching on a Dask cluster. Dask is imported only on connecting."""

from vlafp_jax.cluster.client import Cluster, ClusterError, ClusterLibrary

__all__ = ["Cluster", "ClusterError", "ClusterLibrary"]
