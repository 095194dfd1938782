-- The current rows of each table. Views hold no data, so they need no migrations: opening a database puts these, and
-- those of the subjects, in place of whatever it has.
-- That also keeps anyone from changing what the record shows while leaving its rows alone.

-- `Snapshot.as_of` sets the variable. Then the views show the record as it stood after that batch,
-- except for `all_incidents`, `all_steps` and what `all_signs` has of arrivals, which a replay does not use.
CREATE MACRO is_known(batch) AS getvariable('as_of') IS NULL OR batch <= getvariable('as_of');

CREATE MACRO current_rows(name) AS TABLE
    FROM (FROM query_table(name) WHERE is_known(batch)) t
    ANTI JOIN (FROM retirements WHERE table_name = name AND is_known(batch)) r ON t.record = r.retired;

-- A run counts unless another revision has taken its place.
CREATE MACRO is_in_use(revision) AS revision IS DISTINCT FROM 'superseded';

CREATE VIEW current_rules AS FROM current_rows('rules');
CREATE VIEW current_cylinders AS FROM current_rows('cylinders');
CREATE VIEW current_connections AS FROM current_rows('connections');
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
CREATE VIEW current_stream_findings AS FROM current_rows('stream_findings');
CREATE VIEW current_stream_states AS FROM current_rows('stream_states');
CREATE VIEW current_differences AS FROM current_rows('differences');
CREATE VIEW current_blendings AS FROM current_rows('blendings');
CREATE VIEW current_rejudgings AS FROM current_rows('rejudgings');
CREATE VIEW current_series AS FROM current_rows('series');
CREATE VIEW current_injections AS FROM current_rows('injections');
CREATE VIEW current_calibrations AS FROM current_rows('calibrations');
CREATE VIEW current_means AS FROM current_rows('means');
CREATE VIEW current_points AS FROM current_rows('points');
CREATE VIEW current_episodes AS FROM current_rows('episodes');
CREATE VIEW current_incidents AS FROM current_rows('incidents');
