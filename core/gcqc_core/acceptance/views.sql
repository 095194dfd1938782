-- A cylinder that is not registered gives an online GC's samples another gas, which is followed apart.
CREATE MACRO sequence_lane(kind, in_lab, cylinder) AS if(kind = 'sample' AND NOT in_lab, kind || cylinder, kind);

-- Findings of checks and of judged chart points, in one shape. `EpisodeKey` explains `lane`.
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
    SELECT batch, run_id, NULL, NULL, analyser, stream, time, 'sample', '', check_id, component, status,
        value, limit_low, limit_high, 'site limit', reason, NULL, NULL, lane, NULL
    FROM current_stream_findings
    UNION ALL BY NAME
    FROM chart_findings;

CREATE VIEW sequence_verdicts AS
    SELECT run_id, max(status) AS status FROM (
        SELECT run_id, 'fail'::status AS status FROM current_repeats
        UNION ALL SELECT run_id, status FROM current_sequence_findings
        UNION ALL SELECT run_id, status FROM current_stream_findings WHERE run_id IS NOT NULL AND status != 'pass'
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
