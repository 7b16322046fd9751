"""`--scheduler`, on a real cluster. Skipped without Dask."""

from tests.catalog.test_details import TAGS, write_tagged
from tests.cli.test_cli import JSON, names, vlafp  # noqa: F401
from tests.cluster.test_cluster import dask  # noqa: F401
from tests.studio import AIRINGS, spot, starts
from vlafp_jax.catalog import Store


def test_a_cluster_gives_the_same_output(vlafp, dask):  # noqa: F811
    dask.top_up()
    flag = ("--scheduler", dask.address)
    write_tagged("spots/d.flac", spot("d"), "flac", "flac", TAGS)
    first = vlafp("index", "new", "spots", "missing.wav", *flag)
    assert (first.status, names(vlafp, "new")) == (1, [*names(vlafp), "d.flac"])
    with Store.open("new") as store:
        tagged = store.references()[-1]
        assert tagged.metadata == TAGS and store.fingerprints(tagged.id).sketch
    assert "4 unchanged" in vlafp("index", "new", "spots", *flag).err
    vlafp("index", "local", "spots")  # from the same paths, so with the same ids
    for command in ("match", "monitor"):
        result = vlafp(command, "new", "broadcast.wav", *JSON, *flag)
        assert result.rows == vlafp(command, "local", "broadcast.wav", *JSON).rows
        assert sorted(starts(result.rows)) == AIRINGS
