-- Runs as their files have them, with what people have said of their samples.
CREATE VIEW runs_as_described AS
    SELECT r.* REPLACE (
        coalesce(d.sampling_point, r.sampling_point) AS sampling_point, coalesce(d.sampled_at, r.sampled_at) AS sampled_at,
        coalesce(d.sample_id, r.sample_id, '') AS sample_id
    ), part_of, parts
    FROM runs r LEFT JOIN current_described_runs d ON d.run_id = r.id;

CREATE VIEW own_reviews AS
    FROM reviews WHERE is_known(batch) QUALIFY record = max(record) OVER (PARTITION BY run_id, time);

-- A rejected injection is still rejected when it comes again with other values.
CREATE VIEW current_reviews AS
    FROM (
        FROM own_reviews
        UNION ALL
        SELECT r.* REPLACE (heir.run_id AS run_id) FROM own_reviews r
        JOIN (FROM current_judgements WHERE NOT is_in_use(revision)) old USING (run_id, analyser, time)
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
