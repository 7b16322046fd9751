"""Any sequence of operations leaves a catalogue equal to a dictionary that had the same."""

import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

from tests.catalogs import names, recording, weights
from vlafp_jax.catalog import Store
from vlafp_jax.catalog.search import sharding
from vlafp_jax.catalog.storage.codec import decode_times, encode_times

SEEDED = settings(derandomize=True, database=None, deadline=None)
NAMES = st.sampled_from("abcdef") | st.text(min_size=1, max_size=5)


class Catalogue(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.limits = mock.patch.multiple(sharding, EXACT_SEGMENTS=200, TAIL_SEGMENTS=60)
        self.limits.start()
        self.scratch = tempfile.TemporaryDirectory()
        self.store = Store.create(Path(self.scratch.name) / "main", weights(64))
        self.expected, self.ids, self.seed = {}, set(), 0

    def teardown(self):
        self.store.close()
        self.scratch.cleanup()
        self.limits.stop()

    def new(self, name, segments):
        self.seed += 1
        self.expected[name] = recording(self.seed, segments, 64)
        return self.expected[name]

    @rule(name=NAMES, segments=st.sampled_from([1, 29, 30, 31, 150, 400]), indexed=st.booleans())
    def add(self, name, segments, indexed):
        added = self.store.add(self.new(name, segments), name=name)
        assert added.id not in self.ids
        self.ids.add(added.id)
        if indexed:
            self.store.update_index()

    @precondition(lambda self: self.expected)
    @rule(data=st.data())
    def remove(self, data):
        name = data.draw(st.sampled_from(sorted(self.expected)))
        self.store.remove(name)
        del self.expected[name]

    @rule(segments=st.integers(1, 100))
    def merge(self, segments):
        name = f"merged {self.seed}"
        with Store.create(Path(self.scratch.name) / name, weights(64)) as other:
            other.add(self.new(name, segments), name=name)
            assert self.store.merge(other) == 1

    @rule()
    def index_from_another_connection(self):
        with Store.open(self.store.path) as other:
            other.update_index()
        self.store.refresh()

    @rule()
    def reopen(self):
        self.store.close()
        self.store = Store.open(self.store.path)

    @invariant()
    def equals_the_dictionary(self):
        assert names(self.store) == sorted(self.expected)
        assert self.store.segment_count == sum(map(len, self.expected.values()))
        assert self.store.verify() == []
        for name, fingerprints in self.expected.items():
            ids, segments, _ = self.store.search(fingerprints.vectors[-1:], 4)
            assert (self.store.name(ids[0, 0]), segments[0, 0]) == (name, len(fingerprints) - 1)
            found = list(zip(ids[ids > 0], segments[ids > 0], strict=True))
            assert len(set(found)) == min(4, self.store.segment_count)
            assert {self.store.name(each) for each, _ in found} <= set(self.expected)


TestCatalogue = Catalogue.TestCase
TestCatalogue.settings = settings(SEEDED, max_examples=12, stateful_step_count=25)


@SEEDED
@given(st.lists(st.tuples(st.floats(0, 1e7), st.floats(0, 5)), min_size=1))
def test_times_survive_to_the_microsecond(segments):
    starts, lengths = np.array(sorted(segments)).T
    decoded = decode_times(encode_times(starts, starts + lengths))
    np.testing.assert_allclose(decoded, [starts, starts + lengths], rtol=0, atol=1e-6)


@settings(SEEDED, max_examples=25)
@given(st.lists(st.lists(st.sampled_from("ab"), min_size=1, max_size=4), min_size=1, max_size=8))
def test_a_name_fits_one_path_only(parts):
    with tempfile.TemporaryDirectory() as scratch, Store.create(scratch, weights(64)) as store:
        paths = [Path(scratch, *each) for each in parts]
        for path in paths:
            store.add(recording(0, 1, 64), path=path)
        references = store.references()
    assert len(references) == len(set(paths))
    for reference in references:
        fitting = [each for each in references if each.path.endswith(f"/{reference.name}")]
        assert fitting == [reference]
