"""A reconciliation as a page to send on."""

from collections.abc import Iterable
from pathlib import PurePath

from vlafp_jax.catalog import Store
from vlafp_jax.output.reconciliation import reconciliation_page
from vlafp_jax.reconcile import sounds
from vlafp_jax.reconcile.results import Reconciliation


def report_page(checked: Reconciliation, stores: Iterable[Store], excerpt: sounds.Excerpt) -> str:
    """`stores` know the booked spots' files."""
    name = PurePath(checked.schedule).name
    remarks = [
        (text.replace(checked.schedule, name, 1), is_warning)
        for text, is_warning, *_ in checked._public
    ]
    return reconciliation_page(
        checked.records,
        checked.totals,
        schedule=name,
        timezone=checked.timezone,
        tolerance=checked.tolerance,
        scope=checked.scope,
        has_offsets=checked.has_offsets,
        notes=[text for text, is_warning in remarks if not is_warning],
        warnings=[text for text, is_warning in remarks if is_warning],
        sounds=sounds.gather(checked._disputes, stores, excerpt),
    )
