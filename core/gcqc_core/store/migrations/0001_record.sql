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

CREATE MACRO current_rows(name) AS TABLE
    FROM query_table(name) t ANTI JOIN (FROM retirements WHERE table_name = name) r ON t.record = r.retired;

CREATE MACRO chart_lane(kind, cylinder, metric, component) AS
    if(kind = 'day', chr(10), cylinder) || chr(10) || if(metric = 'peak_spacing', '', component);

-- A peak that is always found and now is not cannot be judged. But if it stays away, someone should look.
CREATE MACRO as_sign(kind, check_id, status) AS if(
    status = 'not_evaluated' AND check_id = if(kind = 'day', 'retention_time', 'response_factor'), 'warn', status
)::status;

CREATE VIEW current_rules AS FROM current_rows('rules');
CREATE VIEW current_cylinders AS FROM current_rows('cylinders');
CREATE VIEW current_notes AS FROM current_rows('notes');
CREATE VIEW current_marks AS FROM current_rows('marks');
CREATE VIEW current_windows AS FROM current_rows('windows');
CREATE VIEW current_readings AS FROM current_rows('readings');
CREATE VIEW current_sources AS FROM current_rows('sources');
CREATE VIEW current_judgements AS FROM current_rows('judgements');
CREATE VIEW current_findings AS FROM current_rows('findings');
CREATE VIEW current_repeats AS FROM current_rows('repeats');
CREATE VIEW current_series AS FROM current_rows('series');
CREATE VIEW current_injections AS FROM current_rows('injections');
CREATE VIEW current_calibrations AS FROM current_rows('calibrations');
CREATE VIEW current_means AS FROM current_rows('means');
CREATE VIEW current_points AS FROM current_rows('points');
CREATE VIEW current_episodes AS FROM current_rows('episodes');
CREATE VIEW current_incidents AS FROM current_rows('incidents');

-- Withdrawn ones too, each as it last stood.
CREATE VIEW all_incidents AS
    SELECT *, record NOT IN (SELECT record FROM current_incidents) AS withdrawn FROM incidents
    QUALIFY record = max(record) OVER (PARTITION BY id);

-- A late file can move an incident's start, and so its id. What people did about it carries over.
CREATE VIEW heirs AS
    SELECT old.id AS old_id, heir.id FROM all_incidents old JOIN current_incidents heir USING (analyser, stream, check_id)
    WHERE withdrawn AND old.opened_at BETWEEN heir.began_at AND coalesce(heir.resolved_at, old.opened_at);
CREATE VIEW all_steps AS
    FROM steps
    UNION ALL
    SELECT steps.* REPLACE (heirs.id AS incident_id) FROM steps JOIN heirs ON incident_id = old_id;

-- Findings of checks and of judged chart points, in one shape. `lane` is explained in quality/incidents.py.
CREATE VIEW all_findings AS
    SELECT batch, run_id, series_id, attempt, analyser, stream, time, kind, cylinder, check_id, component, status,
        value, limit_low, limit_high, source, reason, first_injection, last_injection,
        CASE WHEN run_id IS NULL THEN kind || chr(10) || coalesce(component, '') ELSE kind END AS lane
    FROM current_findings
    UNION ALL
    SELECT batch, run_id, NULL, NULL, analyser, stream, time, 'sample', cylinder, 'stuck', NULL, 'fail'::status,
        NULL, NULL, NULL, 'site limit', '["reason.stuck", {}]', NULL, NULL, 'sample'
    FROM current_repeats
    UNION ALL
    SELECT batch, NULL, series_id, NULL, analyser, stream, time, kind, cylinder, metric, nullif(component, 'raw_sum'),
        status, value,
        CASE WHEN metric = 'peak_spacing' THEN centre - warning_width
            WHEN reason IS NULL THEN centre - if(status = 'warn', warning_width, action_width) END,
        CASE WHEN reason IS NULL THEN centre + if(status = 'warn', warning_width, action_width) END,
        source,
        coalesce(reason, '["reason.' || if(metric = 'raw_sum', 'daily_sum_', 'chart_') || status || '", {"percent": '
            || coalesce(round(100 * (value / centre - 1), 2), 0) || '}]'),
        NULL, NULL, chart_lane(kind, cylinder, metric, component)
    FROM current_points WHERE status IS NOT NULL;

-- All that can open an incident. What is added here goes by the time of arrival, and so is no finding about a run.
CREATE VIEW all_signs AS
    SELECT * REPLACE (as_sign(kind, check_id, status) AS status) FROM all_findings
    UNION ALL BY NAME
    SELECT analyser, '' AS stream, time, 'silent' AS check_id, status, 'site limit' AS source, reason, '' AS lane
    FROM silences
    UNION ALL BY NAME
    SELECT placed_analyser AS analyser, '' AS stream, received_at AS time, 'file_refused' AS check_id,
        if(outcome = 'rejected', 'fail', 'pass')::status AS status, '' AS source,
        '["reason.file_refused", {"path": ' || to_json(path) || ', "why": ' || to_json(coalesce(reason, '')) || '}]'
            AS reason, '' AS lane
    FROM current_readings WHERE outcome = 'stored' OR (outcome = 'rejected' AND NOT starts_with(path, 'upload:'));

-- A chart can worsen a run's verdict, but only an acceptance check can make it a pass.
CREATE VIEW verdicts AS
    SELECT j.run_id, j.analyser, j.stream, j.time, j.tie, j.cylinder, j.kind, j.revision, j.raw_sum, j.normalised,
        j.verdict AS own_verdict, i.series_id, i.attempt, i.position,
        greatest(coalesce(greatest(j.verdict, i.verdict), 'not_evaluated'::status), p.status, r.status) AS verdict
    FROM current_judgements j
    LEFT JOIN current_injections i USING (run_id, analyser, time)
    LEFT JOIN (SELECT run_id, 'fail'::status AS status FROM current_repeats) r USING (run_id)
    LEFT JOIN (
        SELECT analyser, series_id, max(status) AS status FROM current_points WHERE status > 'pass'::status GROUP BY ALL
    ) p USING (analyser, series_id);
