-- Rows are only ever added. Each has a `record` number, unique in the database, and the `batch` that wrote it. A row
-- that no longer holds is named in `retirements`; the `current_` views leave those out.

CREATE TYPE status AS ENUM ('pass', 'not_evaluated', 'warn', 'fail');

CREATE TABLE batches (
    batch BIGINT NOT NULL, recorded_at TIMESTAMPTZ NOT NULL, actor VARCHAR NOT NULL, rules_version VARCHAR NOT NULL,
    last_record BIGINT NOT NULL, last_audit BIGINT NOT NULL, audit_head VARCHAR NOT NULL
);
CREATE TABLE audit (
    sequence BIGINT NOT NULL, time TIMESTAMPTZ NOT NULL, actor VARCHAR NOT NULL, action VARCHAR NOT NULL,
    detail VARCHAR NOT NULL USING COMPRESSION zstd, hash VARCHAR NOT NULL
);
CREATE TABLE retirements (
    record BIGINT NOT NULL, batch BIGINT NOT NULL, table_name VARCHAR NOT NULL, retired BIGINT NOT NULL
);

-- What people decided.

CREATE TABLE rules (
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    version VARCHAR NOT NULL, release VARCHAR NOT NULL, settings VARCHAR NOT NULL, tables VARCHAR NOT NULL
);
CREATE TABLE cylinders (
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    cylinder VARCHAR NOT NULL, version INTEGER NOT NULL, number VARCHAR NOT NULL, use VARCHAR NOT NULL,
    certificate VARCHAR NOT NULL, certified_on DATE, expires_on DATE,
    certified VARCHAR NOT NULL,     -- JSON: [[component, mol %, standard uncertainty], ...]
    correlations VARCHAR NOT NULL,  -- JSON: [[component, component, r], ...]
    sha256 VARCHAR, reason VARCHAR NOT NULL
);
CREATE TABLE notes (
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    analyser VARCHAR NOT NULL, time TIMESTAMPTZ NOT NULL, kind VARCHAR NOT NULL, text VARCHAR NOT NULL
);
CREATE TABLE marks (
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    analyser VARCHAR NOT NULL, cylinder VARCHAR, stream VARCHAR NOT NULL, kind VARCHAR NOT NULL,
    first_at TIMESTAMPTZ NOT NULL, last_at TIMESTAMPTZ NOT NULL, reason VARCHAR NOT NULL, metric VARCHAR
);
CREATE TABLE steps (
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    incident_id VARCHAR NOT NULL, kind VARCHAR NOT NULL, text VARCHAR NOT NULL, until TIMESTAMPTZ,
    severity VARCHAR NOT NULL, actor VARCHAR NOT NULL, time TIMESTAMPTZ NOT NULL
);
CREATE TABLE windows (
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    analyser VARCHAR NOT NULL, starts_at TIMESTAMPTZ NOT NULL, ends_at TIMESTAMPTZ NOT NULL, reason VARCHAR NOT NULL
);
CREATE TABLE revision_choices (
    record BIGINT NOT NULL, batch BIGINT NOT NULL, run_id VARCHAR NOT NULL, reason VARCHAR NOT NULL
);

-- What came in. Messages (reason, notes) are JSON: [key, arguments].

CREATE TABLE originals (
    record BIGINT NOT NULL, batch BIGINT NOT NULL, sha256 VARCHAR NOT NULL, content BLOB NOT NULL USING COMPRESSION zstd
);
CREATE TABLE readings (
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    file_id VARCHAR NOT NULL, path VARCHAR NOT NULL, sha256 VARCHAR, received_at TIMESTAMPTZ NOT NULL,
    placed_analyser VARCHAR NOT NULL, placed_stream VARCHAR NOT NULL, pinned BOOLEAN NOT NULL,
    analysers VARCHAR[] NOT NULL, outcome VARCHAR NOT NULL, reason VARCHAR, notes VARCHAR[] NOT NULL,
    run_count INTEGER NOT NULL,
    runs_key VARCHAR  -- stands for the bytes and their runs together: files that share it are duplicates
);
CREATE TABLE sources (
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    file_id VARCHAR NOT NULL, run_id VARCHAR NOT NULL, analyser VARCHAR NOT NULL, time TIMESTAMPTZ NOT NULL,
    tie INTEGER NOT NULL  -- how many earlier runs of the file have the same analyser, stream, cylinder and time
);
CREATE TABLE runs (
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    id VARCHAR NOT NULL, analyser VARCHAR NOT NULL, stream VARCHAR NOT NULL, time TIMESTAMPTZ NOT NULL,
    time_is_exact BOOLEAN NOT NULL, cylinder VARCHAR NOT NULL, cylinder_number VARCHAR NOT NULL, run_type VARCHAR,
    certificate VARCHAR NOT NULL, ambient_pressure_kpa DOUBLE, sampled_at TIMESTAMPTZ, sampling_point VARCHAR NOT NULL,
    operator VARCHAR NOT NULL, correlations VARCHAR NOT NULL, value_count INTEGER NOT NULL
);
-- Peaks and properties repeat their run's analyser and time, which lets a query skip most of the table.
CREATE TABLE peaks (
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    run_id VARCHAR NOT NULL, analyser VARCHAR NOT NULL, time TIMESTAMPTZ NOT NULL,
    component VARCHAR, mol_percent DOUBLE, standard_uncertainty DOUBLE, retention_time_s DOUBLE, area DOUBLE,
    height DOUBLE, width_s DOUBLE, detector VARCHAR NOT NULL, doubtful BOOLEAN NOT NULL, counted BOOLEAN NOT NULL,
    molar_mass DOUBLE  -- in g/mol, where the file states it
);
CREATE TABLE properties (
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    run_id VARCHAR NOT NULL, analyser VARCHAR NOT NULL, time TIMESTAMPTZ NOT NULL,
    name VARCHAR NOT NULL, value DOUBLE NOT NULL, unit VARCHAR NOT NULL, standard_uncertainty DOUBLE,
    method VARCHAR NOT NULL, combustion_temperature_c DOUBLE, metering_temperature_c DOUBLE, metering_pressure_kpa DOUBLE
);

-- What was concluded. A run that no current reading gives any more has no current judgement.

CREATE TABLE judgements (
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    run_id VARCHAR NOT NULL, analyser VARCHAR NOT NULL, stream VARCHAR NOT NULL, time TIMESTAMPTZ NOT NULL,
    cylinder VARCHAR NOT NULL, tie INTEGER NOT NULL, kind VARCHAR NOT NULL, revision VARCHAR, raw_sum DOUBLE,
    normalised BOOLEAN NOT NULL,
    is_refused BOOLEAN NOT NULL,  -- its raw sum is too far off to be normalised
    signature DOUBLE,  -- equal for samples with equal values
    in_lab BOOLEAN NOT NULL,  -- a lab's sample, which belongs to a series
    verdict status,  -- of the run's own findings; null if it has none
    -- For trends of samples, at the site's conditions. All other properties are worked out when they are asked for.
    volume_gross_calorific_value DOUBLE, u_volume_gross_calorific_value DOUBLE, volume_net_calorific_value DOUBLE,
    u_volume_net_calorific_value DOUBLE, wobbe_index DOUBLE, u_wobbe_index DOUBLE
);
CREATE TABLE findings (
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    run_id VARCHAR, series_id VARCHAR, attempt INTEGER,  -- of a run, or of an attempt in a series
    analyser VARCHAR NOT NULL, stream VARCHAR NOT NULL, time TIMESTAMPTZ NOT NULL, kind VARCHAR NOT NULL,
    cylinder VARCHAR NOT NULL, check_id VARCHAR NOT NULL, component VARCHAR, status status NOT NULL,
    value DOUBLE, limit_low DOUBLE, limit_high DOUBLE, source VARCHAR NOT NULL, reason VARCHAR NOT NULL,
    first_injection INTEGER, last_injection INTEGER
);
CREATE TABLE repeats (  -- the samples that fail `stuck`
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    run_id VARCHAR NOT NULL, analyser VARCHAR NOT NULL, stream VARCHAR NOT NULL, cylinder VARCHAR NOT NULL,
    time TIMESTAMPTZ NOT NULL
);
CREATE TABLE silences (  -- a warning or failure where one began, and a pass where it ended
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    analyser VARCHAR NOT NULL, time TIMESTAMPTZ NOT NULL, status status NOT NULL, reason VARCHAR NOT NULL
);
CREATE TABLE series (  -- besides the kinds of runs there is `day`: one day of a stream's samples, for charts
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    id VARCHAR NOT NULL, analyser VARCHAR NOT NULL, stream VARCHAR NOT NULL, cylinder VARCHAR NOT NULL,
    kind VARCHAR NOT NULL, time TIMESTAMPTZ NOT NULL, ended_at TIMESTAMPTZ NOT NULL, injections INTEGER NOT NULL,
    open_until TIMESTAMPTZ, ambient_pressure_kpa DOUBLE
);
CREATE TABLE injections (
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    run_id VARCHAR NOT NULL, analyser VARCHAR NOT NULL, time TIMESTAMPTZ NOT NULL, series_id VARCHAR NOT NULL,
    attempt INTEGER NOT NULL, position INTEGER NOT NULL,
    verdict status  -- of the attempt's findings; null if it has none
);
CREATE TABLE calibrations (
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    series_id VARCHAR NOT NULL, analyser VARCHAR NOT NULL, cylinder VARCHAR NOT NULL,
    component VARCHAR NOT NULL,  -- empty for an attempt that settled none
    began_at TIMESTAMPTZ NOT NULL, time TIMESTAMPTZ NOT NULL, standing VARCHAR NOT NULL, certified DOUBLE,
    certified_group DOUBLE, is_balance BOOLEAN NOT NULL
);
CREATE TABLE means (
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    series_id VARCHAR NOT NULL, analyser VARCHAR NOT NULL, time TIMESTAMPTZ NOT NULL, component VARCHAR NOT NULL,
    detector VARCHAR NOT NULL, retention_time_s DOUBLE, area DOUBLE, mol_percent DOUBLE,
    scatter DOUBLE  -- of the areas, as a share of their mean
);
CREATE TABLE points (
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    series_id VARCHAR NOT NULL, analyser VARCHAR NOT NULL, stream VARCHAR NOT NULL, cylinder VARCHAR NOT NULL,
    kind VARCHAR NOT NULL, time TIMESTAMPTZ NOT NULL, metric VARCHAR NOT NULL, component VARCHAR NOT NULL, value DOUBLE,
    measured DOUBLE,  -- the value before the barometer was taken out; null if it was not
    certified BOOLEAN NOT NULL, advisory BOOLEAN NOT NULL, excluded BOOLEAN NOT NULL, centre DOUBLE,
    warning_width DOUBLE, action_width DOUBLE, s DOUBLE, basis VARCHAR, doubt VARCHAR, source VARCHAR,
    status status,  -- null if the point is advisory or excluded, or has no lines yet
    reason VARCHAR  -- null where the lines decided
);
CREATE TABLE episodes (
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    analyser VARCHAR NOT NULL, stream VARCHAR NOT NULL, check_id VARCHAR NOT NULL, lane VARCHAR NOT NULL,
    began_at TIMESTAMPTZ NOT NULL, last_breach_at TIMESTAMPTZ NOT NULL, last_seen_at TIMESTAMPTZ NOT NULL,
    opened_at TIMESTAMPTZ, failed_at TIMESTAMPTZ, resolved_at TIMESTAMPTZ, severity VARCHAR NOT NULL,
    components VARCHAR[] NOT NULL, breaches BIGINT NOT NULL, calm INTEGER NOT NULL
);
CREATE TABLE incidents (
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    id VARCHAR NOT NULL, analyser VARCHAR NOT NULL, stream VARCHAR NOT NULL, check_id VARCHAR NOT NULL,
    components VARCHAR[] NOT NULL, severity VARCHAR NOT NULL, opened_at TIMESTAMPTZ NOT NULL, resolved_at TIMESTAMPTZ,
    began_at TIMESTAMPTZ NOT NULL, failed_at TIMESTAMPTZ, cause VARCHAR NOT NULL, evidence VARCHAR
);

-- The outbox. A channel goes by its name; its address is never stored.

CREATE TABLE messages (
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    id VARCHAR NOT NULL, channel VARCHAR NOT NULL, time TIMESTAMPTZ NOT NULL, content VARCHAR NOT NULL
);
CREATE TABLE notices (  -- what the messages said of each incident
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    message_id VARCHAR NOT NULL, channel VARCHAR NOT NULL, time TIMESTAMPTZ NOT NULL, incident_id VARCHAR NOT NULL,
    event VARCHAR NOT NULL, severity VARCHAR NOT NULL, components VARCHAR[] NOT NULL
);
CREATE TABLE deliveries (
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    message_id VARCHAR NOT NULL, channel VARCHAR NOT NULL, time TIMESTAMPTZ NOT NULL,
    problem VARCHAR,  -- null if it went
    retry_at TIMESTAMPTZ  -- null if this was the last attempt
);

-- No part of the record: it only spares the watcher from reading a file again.
CREATE TABLE stamps (
    position BIGINT NOT NULL, path VARCHAR NOT NULL, size BIGINT NOT NULL, modified_ns BIGINT NOT NULL,
    changed_ns BIGINT NOT NULL
);
