"""Choose between the runs that claim one moment."""

from gcqc_core.model.messages import GcqcError, require_reason
from gcqc_core.monitor.judge import judge
from gcqc_core.quality.rules import Rules
from gcqc_core.store import decisions, judging
from gcqc_core.store.batch import Batch


def choose(batch: Batch, rules: Rules, run_id: str, reason: str) -> None:
    require_reason(reason)
    moment = judging.moment_of_run(batch, run_id)
    if not len(moment):
        raise GcqcError("site.no_such_run", id=run_id)
    decisions.save_revision_choice(batch, run_id, reason)
    batch.audit("revision_chosen", run_id=run_id, reason=reason)
    judge(batch, rules, moment)
