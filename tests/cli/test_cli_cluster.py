"""`--scheduler`, on a real cluster. Skipped without Dask."""

from tests.cli.test_cli import JSON, names, vlafp  # noqa: F401
from tests.cluster.test_cluster import dask  # noqa: F401
from tests.studio import AIRINGS, starts


def test_a_cluster_gives_the_same_output(vlafp, dask):  # noqa: F811
    dask.top_up()
    flag = ("--scheduler", dask.address)
    first = vlafp("index", "new", "spots", "missing.wav", *flag)
    assert (first.status, names(vlafp, "new")) == (1, names(vlafp))
    assert "3 unchanged" in vlafp("index", "new", "spots", *flag).err
    for command in ("match", "monitor"):
        result = vlafp(command, "new", "broadcast.wav", *JSON, *flag)
        assert result.rows == vlafp(command, "catalog", "broadcast.wav", *JSON).rows
        assert sorted(starts(result.rows)) == AIRINGS
