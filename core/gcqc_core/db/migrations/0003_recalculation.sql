-- What a calibration coefficient is made from; `quality/calibrations.py` explains each.
ALTER TABLE calibrations ADD COLUMN area DOUBLE;
ALTER TABLE calibrations ADD COLUMN scatter DOUBLE;
ALTER TABLE calibrations ADD COLUMN injections INTEGER;
ALTER TABLE calibrations ADD COLUMN detector VARCHAR;
ALTER TABLE calibrations ADD COLUMN bridge_ratio DOUBLE;
ALTER TABLE calibrations ADD COLUMN pressure_kpa DOUBLE;

CREATE TABLE primaries (  -- approved multi-point calibrations
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    id VARCHAR NOT NULL, analyser VARCHAR NOT NULL, began_at TIMESTAMPTZ NOT NULL, time TIMESTAMPTZ NOT NULL,
    is_applied BOOLEAN NOT NULL,
    curves VARCHAR NOT NULL,  -- JSON, by component: the fields of `Curve`
    reason VARCHAR NOT NULL, approved_by VARCHAR NOT NULL
);
CREATE TABLE outliers (  -- injections that a person left out of multi-point calibrations
    record BIGINT NOT NULL, batch BIGINT NOT NULL, run_id VARCHAR NOT NULL, reason VARCHAR NOT NULL
);
