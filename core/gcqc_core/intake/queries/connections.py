"""The SQL of the cylinders that people have said are on their analysers."""

from gcqc_core.db.batch import Batch
from gcqc_core.db.snapshot import Snapshot
from gcqc_core.intake.queries.files import StoredReading
from gcqc_core.model.cylinders import Connection
from gcqc_core.model.tables import table_of


def current_connections(snapshot: Snapshot) -> list[Connection]:
    """Fetch the connections that stand, by analyser and time."""
    return snapshot.records(Connection, "FROM current_connections ORDER BY analyser, time, use")


def save_connections(batch: Batch, connections: list[Connection]) -> None:
    """Store these connections in place of all the current ones."""
    batch.reconcile("connections", table_of(Connection, connections))


def readings_served_by(snapshot: Snapshot, connection: Connection) -> list[StoredReading]:
    """Fetch the files that have runs of a connection's analyser and use, from its time on."""
    return snapshot.records(
        StoredReading,
        """FROM current_readings SEMI JOIN (
            SELECT file_id FROM current_sources s JOIN runs r ON r.id = s.run_id AND r.time = s.time
            WHERE s.analyser = $analyser AND coalesce(stamped_at, s.time) >= $time AND run_type = $use
        ) USING (file_id) ORDER BY record""",
        analyser=connection.analyser, time=connection.time, use=connection.use,
    )  # fmt: skip


def runs_with_no_cylinder(snapshot: Snapshot) -> dict[str, int]:
    """Count each analyser's calibration and control runs that have no cylinder."""
    sql = "SELECT analyser, count(*) FROM current_judgements WHERE kind != 'sample' AND cylinder = '' GROUP BY ALL"
    return dict(sorted(snapshot.rows(sql)))
