-- Withdrawn ones too, each as it last stood.
CREATE VIEW all_incidents AS
    SELECT *, CASE WHEN withdrawn THEN 'withdrawn' WHEN resolved_at IS NULL THEN 'open' ELSE 'resolved' END AS state FROM (
        SELECT *, record NOT IN (SELECT record FROM current_incidents) AS withdrawn FROM incidents
        QUALIFY record = max(record) OVER (PARTITION BY id)
    );

-- A late file can move an incident's start, and so its id. What people did about it carries over.
CREATE VIEW heirs AS
    SELECT old.id AS old_id, heir.id FROM all_incidents old JOIN current_incidents heir USING (analyser, stream, check_id)
    WHERE withdrawn AND old.opened_at BETWEEN heir.began_at AND coalesce(heir.resolved_at, old.opened_at);
CREATE VIEW all_steps AS
    FROM steps
    UNION ALL
    SELECT steps.* REPLACE (heirs.id AS incident_id) FROM steps JOIN heirs ON incident_id = old_id;

-- A peak that is always found and now is not cannot be judged. But if it stays away, someone should look.
CREATE MACRO as_sign(kind, check_id, status) AS if(
    status = 'not_evaluated' AND check_id = if(kind = 'day', 'retention_time', 'response_factor'), 'warn', status
)::status;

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
        AND NOT regexp_matches(reason, '^\["table\.(no_mapping|no_rows|no_header|no_time|aligned|old_workbook|locked)"'));
