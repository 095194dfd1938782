"""Learn from its runs whether an analyser is a lab's or online, and which reference conditions it states."""

from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.db.batch import Batch
from gcqc_core.db.snapshot import text_table
from gcqc_core.intake.queries.runs import (
    count_conditions,
    count_samples,
    save_traits,
)
from gcqc_core.intake.traits import commonest_conditions, tabulated_conditions, type_from_samples
from gcqc_core.settings.rules import Rules, Traits


def is_lab_analyser(batch: Batch, rules: Rules, analyser: str) -> bool:
    """Tell whether an analyser is a lab's GC, also where its first samples have only come in this batch."""
    if rules.settings.analyser(analyser).type or rules.traits_of(analyser).type:
        return rules.type_of(analyser) == "lab"
    return (
        type_from_samples(*count_samples(batch, text_table("analyser", [analyser])).get(analyser, (0, 0))) != "online"
    )


def learn_traits(batch: Batch, rules: Rules, moments: pa.Table) -> tuple[Rules, list[str]]:
    """Return the rules with the traits brought up to date, and the analysers that are now judged otherwise.

    A whole history is counted only where the runs at these moments speak against what stands.
    """
    before = {name: rules.traits_of(name) for name in pc.unique(moments["analyser"]).to_pylist()}
    learnt, moments = dict(before), moments.select(["analyser", "time"])
    with_vessels = {name for name, (named, _) in count_samples(batch, moments).items() if named}
    if in_doubt := {name for name, each in before.items() if each.type != "online" or name in with_vessels}:
        counts = count_samples(batch, text_table("analyser", in_doubt))
        for name in in_doubt:
            learnt[name] = replace(learnt[name], type=type_from_samples(*counts.get(name, (0, 0))))
    if in_doubt := {
        name
        for name, stated in count_conditions(batch, moments).items()
        if any(tabulated_conditions(*each) not in (None, before[name].conditions) for each in stated)
    }:
        for name, stated in count_conditions(batch, text_table("analyser", in_doubt)).items():
            learnt[name] = replace(learnt[name], conditions=commonest_conditions(stated))
    if learnt == before:
        return rules, []
    after = replace(rules, traits={name: each for name, each in {**rules.traits, **learnt}.items() if each != Traits()})
    save_traits(batch, after.traits)

    def judged_as(under: Rules, name: str) -> tuple[object, ...]:
        return under.type_of(name), under.conditions_of(name)

    return after, sorted(name for name in before if judged_as(rules, name) != judged_as(after, name))
