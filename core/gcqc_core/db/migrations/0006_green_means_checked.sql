CREATE TABLE traits (  -- what an analyser's runs tell of it, where the settings do not
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    analyser VARCHAR NOT NULL, type VARCHAR,
    combustion_temperature_c DOUBLE, metering_temperature_c DOUBLE, metering_pressure_kpa DOUBLE
);

ALTER TABLE judgements ADD COLUMN completeness INTEGER;  -- `quality/no_result.py` explains it
CREATE TABLE sequence_findings (  -- the runs that do not pass `lost_peak` or `no_result`
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    run_id VARCHAR NOT NULL, analyser VARCHAR NOT NULL, stream VARCHAR NOT NULL, time TIMESTAMPTZ NOT NULL,
    kind VARCHAR NOT NULL, cylinder VARCHAR NOT NULL, lane VARCHAR NOT NULL, check_id VARCHAR NOT NULL,
    component VARCHAR, status status NOT NULL, reason VARCHAR NOT NULL,
    expected DOUBLE NOT NULL  -- the amount, or the completeness, that the runs before the fault had
);

ALTER TABLE findings ADD COLUMN is_near_limit BOOLEAN;  -- of a pass that is too close to end an incident; else null

-- An approved baseline holds for the series after `seen_until`. Without that, it holds from its own first point.
ALTER TABLE marks ADD COLUMN approved_at TIMESTAMPTZ;
ALTER TABLE marks ADD COLUMN seen_until TIMESTAMPTZ;
ALTER TABLE points ADD COLUMN accepted_at TIMESTAMPTZ;  -- when a baseline was approved that this, the latest, fits

ALTER TABLE readings ADD COLUMN modified_at TIMESTAMPTZ;  -- the file's own time, where it had one
ALTER TABLE readings ADD COLUMN is_live BOOLEAN;  -- true if its runs from the future count, since it came when due
-- Of slashed dates with AM or PM, where no order is set: the one taken, and what settled it.
ALTER TABLE readings ADD COLUMN date_order VARCHAR;
ALTER TABLE readings ADD COLUMN date_basis VARCHAR;

ALTER TABLE sources ADD COLUMN written_at TIMESTAMPTZ;  -- its file's time; null if an earlier file had this run
-- A live run under a wrong clock is stored a second time, as of its file. These say what the file had, and why.
ALTER TABLE sources ADD COLUMN stamped_id VARCHAR;
ALTER TABLE sources ADD COLUMN stamped_at TIMESTAMPTZ;
ALTER TABLE sources ADD COLUMN clock VARCHAR;
