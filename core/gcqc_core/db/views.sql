-- Views and macros. They hold no data, so they need no migrations: opening a database puts these in place of whatever
-- it has. That also keeps anyone from changing what the record shows while leaving its rows alone.

-- `Snapshot.as_of` sets the variable. Then the views show the record as it stood after that batch,
-- except for `all_incidents`, `all_steps` and what `all_signs` has of arrivals, which a replay does not use.
CREATE MACRO is_known(batch) AS getvariable('as_of') IS NULL OR batch <= getvariable('as_of');

CREATE MACRO current_rows(name) AS TABLE
    FROM (FROM query_table(name) WHERE is_known(batch)) t
    ANTI JOIN (FROM retirements WHERE table_name = name AND is_known(batch)) r ON t.record = r.retired;

CREATE MACRO chart_lane(kind, cylinder, metric, component) AS
    if(kind = 'day', chr(10), cylinder) || chr(10) || if(metric = 'peak_spacing', '', component);

-- A cylinder that is not registered gives an online GC's samples another gas, which is followed apart.
CREATE MACRO sequence_lane(kind, in_lab, cylinder) AS if(kind = 'sample' AND NOT in_lab, kind || cylinder, kind);

-- A peak that is always found and now is not cannot be judged. But if it stays away, someone should look.
CREATE MACRO as_sign(kind, check_id, status) AS if(
    status = 'not_evaluated' AND check_id = if(kind = 'day', 'retention_time', 'response_factor'), 'warn', status
)::status;

CREATE VIEW current_rules AS FROM current_rows('rules');
CREATE VIEW current_cylinders AS FROM current_rows('cylinders');
CREATE VIEW current_notes AS FROM current_rows('notes');
CREATE VIEW current_marks AS FROM current_rows('marks');
CREATE VIEW current_primaries AS FROM current_rows('primaries');
CREATE VIEW current_outliers AS FROM current_rows('outliers');
CREATE VIEW current_windows AS FROM current_rows('windows');
CREATE VIEW current_choices AS FROM revision_choices WHERE is_known(batch);
CREATE VIEW current_users AS FROM current_rows('users');
CREATE VIEW current_tokens AS FROM current_rows('tokens');
CREATE VIEW current_readings AS FROM current_rows('readings');
CREATE VIEW current_sources AS FROM current_rows('sources');
CREATE VIEW current_sample_details AS FROM current_rows('sample_details');
CREATE VIEW current_sample_joins AS FROM current_rows('sample_joins');
CREATE VIEW current_described_runs AS FROM current_rows('described_runs');
CREATE VIEW current_traits AS FROM current_rows('traits');
CREATE VIEW current_judgements AS FROM current_rows('judgements');
CREATE VIEW current_findings AS FROM current_rows('findings');
CREATE VIEW current_repeats AS FROM current_rows('repeats');
CREATE VIEW current_sequence_findings AS FROM current_rows('sequence_findings');
CREATE VIEW current_series AS FROM current_rows('series');
CREATE VIEW current_injections AS FROM current_rows('injections');
CREATE VIEW current_calibrations AS FROM current_rows('calibrations');
CREATE VIEW current_means AS FROM current_rows('means');
CREATE VIEW current_points AS FROM current_rows('points');
CREATE VIEW current_episodes AS FROM current_rows('episodes');
CREATE VIEW current_incidents AS FROM current_rows('incidents');

-- Runs as their files have them, with what people have said of their samples.
CREATE VIEW runs_as_described AS
    SELECT r.* REPLACE (
        coalesce(d.sampling_point, r.sampling_point) AS sampling_point, coalesce(d.sampled_at, r.sampled_at) AS sampled_at
    ), coalesce(sample_id, '') AS sample_id, part_of, parts
    FROM runs r LEFT JOIN current_described_runs d ON d.run_id = r.id;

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
        CASE WHEN run_id IS NULL THEN kind || chr(10) || coalesce(component, '') ELSE kind END AS lane,
        is_near_limit
    FROM current_findings
    UNION ALL
    SELECT batch, run_id, NULL, NULL, analyser, stream, time, 'sample', cylinder, 'stuck', NULL, 'fail'::status,
        NULL, NULL, NULL, 'site limit', '["reason.stuck", {}]', NULL, NULL, 'sample', NULL
    FROM current_repeats
    UNION ALL
    SELECT batch, run_id, NULL, NULL, analyser, stream, time, kind, cylinder, check_id, component, status,
        NULL, NULL, NULL, 'site limit', reason, NULL, NULL, lane, NULL
    FROM current_sequence_findings
    UNION ALL
    SELECT batch, NULL, series_id, NULL, analyser, stream, time, kind, cylinder, metric, nullif(component, 'raw_sum'),
        status, value,
        CASE WHEN metric = 'peak_spacing' THEN centre - warning_width
            WHEN reason IS NULL THEN centre - if(status = 'warn', warning_width, action_width) END,
        CASE WHEN reason IS NULL THEN centre + if(status = 'warn', warning_width, action_width) END,
        source,
        coalesce(reason, '["reason.' || if(metric = 'raw_sum', 'daily_sum_', 'chart_') || status || '", {"percent": '
            || coalesce(round(100 * (value / centre - 1), 2), 0) || '}]'),
        NULL, NULL, chart_lane(kind, cylinder, metric, component), NULL
    FROM current_points WHERE status IS NOT NULL;

-- All that can open an incident. What is added here goes by people and by arrival, and so is no finding about a run.
CREATE VIEW all_signs AS
    SELECT * REPLACE (as_sign(kind, check_id, status) AS status) FROM all_findings
    UNION ALL BY NAME
    SELECT analyser, stream, accepted_at AS time, metric AS check_id, 'pass'::status AS status,
        chart_lane(kind, cylinder, metric, component) AS lane, true AS is_approval
    FROM current_points WHERE accepted_at IS NOT NULL
    UNION ALL BY NAME
    SELECT DISTINCT analyser, '' AS stream, time, run_id, 'clock' AS check_id, 'fail'::status AS status,
        'site limit' AS source, '' AS lane,
        '["reason.clock_' || clock || '", {"time": "' || strftime(stamped_at, '%Y-%m-%d %H:%M UTC') || '"}]' AS reason
    FROM current_sources WHERE clock != 'overlap'
    UNION ALL BY NAME
    SELECT analyser, '' AS stream, time, 'silent' AS check_id, status, 'site limit' AS source, reason, '' AS lane
    FROM silences
    UNION ALL BY NAME
    SELECT analyser, '' AS stream, time, check_id, status, 'site limit' AS source, reason, path AS lane FROM arrival_signs
    UNION ALL BY NAME
    SELECT placed_analyser AS analyser, '' AS stream, received_at AS time, 'file_refused' AS check_id,
        if(why IS NULL, 'pass', 'fail')::status AS status, '' AS source,
        '["reason.file_refused", {"path": ' || to_json(path) || ', "why": ' || to_json(coalesce(why, '')) || '}]'
            AS reason, '' AS lane
    FROM (
        SELECT *, CASE WHEN starts_with(path, 'upload:') THEN NULL WHEN outcome = 'rejected' THEN reason
            WHEN starts_with(notes[1], '["table.stalled"') THEN notes[1] END AS why
        FROM current_readings
    ) WHERE outcome = 'stored' OR (outcome = 'rejected' AND why IS NOT NULL
        -- Other people's tables lie in many folders, and a new day's has only its header at first.
        AND NOT regexp_matches(reason, '^\["table\.(no_mapping|no_rows|old_workbook)"'));

CREATE VIEW sequence_verdicts AS
    SELECT run_id, max(status) AS status FROM (
        SELECT run_id, 'fail'::status AS status FROM current_repeats
        UNION ALL SELECT run_id, status FROM current_sequence_findings
    ) GROUP BY ALL;

-- A chart can worsen a run's verdict, but only an acceptance check can make it a pass.
CREATE VIEW verdicts AS
    SELECT j.batch, j.run_id, j.analyser, j.stream, j.time, j.tie, j.cylinder, j.kind, j.revision, j.raw_sum, j.normalised,
        j.is_refused, j.verdict AS own_verdict, i.series_id, i.attempt, i.position,
        greatest(coalesce(greatest(j.verdict, i.verdict), 'not_evaluated'::status), p.status, r.status) AS verdict
    FROM current_judgements j
    LEFT JOIN current_injections i USING (run_id, analyser, time)
    LEFT JOIN sequence_verdicts r USING (run_id)
    LEFT JOIN (
        SELECT analyser, series_id, max(status) AS status FROM current_points WHERE status > 'pass'::status GROUP BY ALL
    ) p USING (analyser, series_id);

CREATE VIEW own_reviews AS
    FROM reviews WHERE is_known(batch) QUALIFY record = max(record) OVER (PARTITION BY run_id, time);

-- A rejected injection is still rejected when it comes again with other values.
CREATE VIEW current_reviews AS
    FROM (
        FROM own_reviews
        UNION ALL
        SELECT r.* REPLACE (heir.run_id AS run_id) FROM own_reviews r
        JOIN (FROM current_judgements WHERE revision = 'superseded') old USING (run_id, analyser, time)
        JOIN (FROM current_judgements WHERE revision = 'current') heir USING (analyser, time, stream, cylinder)
        WHERE decision = 'rejected'
    ) QUALIFY record = max(record) OVER (PARTITION BY run_id, time);

-- An acceptance holds only for what the person saw. A rejection stands, for all of an attempt, until it is taken back.
CREATE VIEW reviewed_verdicts AS
    WITH attempts AS (
        SELECT series_id, attempt, count(r.record) < count(*) AS has_unreviewed,
            max(r.record) FILTER (decision = 'rejected') AS rejection
        FROM current_injections LEFT JOIN current_reviews r USING (run_id, time)
        GROUP BY ALL HAVING count(r.record) > 0
    ), judged_otherwise AS (  -- not so where an upgrade has only added the completeness
        SELECT r.record, (j.kind, j.revision, j.raw_sum, j.normalised, j.is_refused, j.in_lab, j.verdict,
            j.volume_gross_calorific_value, j.u_volume_gross_calorific_value) AS seen
        FROM reviews r JOIN judgements j USING (run_id, time) WHERE is_known(j.batch)
        WINDOW written AS (PARTITION BY r.record ORDER BY j.record)
        QUALIFY j.batch > r.seen_batch AND (seen IS DISTINCT FROM lag(seen) OVER written
            OR j.completeness IS NULL OR lag(j.completeness) OVER written IS NOT NULL)
    )
    SELECT v.*, r.record AS review_record, r.reviewed_by, r.reviewed_at, r.reason AS review_reason,
        if(r.decision = 'accepted'
            AND (r.verdict != v.verdict OR r.record IN (SELECT record FROM judged_otherwise) OR has_unreviewed),
            'outdated', r.decision) AS review
    FROM verdicts v LEFT JOIN current_reviews own USING (run_id, time) LEFT JOIN attempts USING (series_id, attempt)
    LEFT JOIN reviews r ON r.record = coalesce(rejection, own.record);
