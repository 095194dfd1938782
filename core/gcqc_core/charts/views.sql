-- Each chart has its own episodes. See `EpisodeKey`.
CREATE MACRO chart_lane(kind, cylinder, metric, component) AS
    if(kind = 'day', chr(10), cylinder) || chr(10) || if(metric = 'peak_spacing', '', component);

-- Judged points as findings, each with the pair of lines that it is held to.
CREATE VIEW chart_findings AS
    SELECT series_id, analyser, stream, time, kind, cylinder, metric AS check_id,
        nullif(component, 'raw_sum') AS component, status, value, batch, source,
        CASE WHEN metric = 'peak_spacing' THEN centre - warning_width
            WHEN reason IS NULL THEN centre - if(status = 'warn', warning_width, action_width) END AS limit_low,
        CASE WHEN reason IS NULL THEN centre + if(status = 'warn', warning_width, action_width) END AS limit_high,
        coalesce(reason, '["reason.' || if(metric = 'raw_sum', 'daily_sum_', 'chart_') || status || '", {"percent": '
            || coalesce(round(100 * (value / centre - 1), 2), 0) || '}]') AS reason,
        chart_lane(kind, cylinder, metric, p.component) AS lane
    FROM current_points p WHERE status IS NOT NULL;
