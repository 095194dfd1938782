-- A refilled cylinder has several current certificates. Each holds from this time, or else from its own date.
ALTER TABLE cylinders ADD COLUMN used_from TIMESTAMPTZ;
ALTER TABLE cylinders ADD COLUMN corrects INTEGER;  -- the version that it replaces: 0 for none, null for the one before

ALTER TABLE peaks ADD COLUMN includes_oxygen BOOLEAN;  -- true for nitrogen from a peak of both; else null

CREATE TABLE sample_details (  -- typed on a run's page, for its whole sample; the latest holds
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    run_id VARCHAR NOT NULL, time TIMESTAMPTZ NOT NULL,
    sample_id VARCHAR, sampling_point VARCHAR, sampled_at TIMESTAMPTZ
);
CREATE TABLE sample_joins (  -- a series on a further chromatograph is part of this run's sample
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    run_id VARCHAR NOT NULL, time TIMESTAMPTZ NOT NULL, part_run_id VARCHAR NOT NULL, part_time TIMESTAMPTZ NOT NULL
);
CREATE TABLE described_runs (  -- what those two tables come to for each injection
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    run_id VARCHAR NOT NULL, analyser VARCHAR NOT NULL, time TIMESTAMPTZ NOT NULL,
    sample_id VARCHAR, sampling_point VARCHAR, sampled_at TIMESTAMPTZ,
    part_of VARCHAR,  -- the first run of the sample that it is a part of
    parts VARCHAR  -- JSON: a list of the fields of `Part`
);
