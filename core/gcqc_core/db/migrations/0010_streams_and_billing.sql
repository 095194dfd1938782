CREATE TABLE stream_findings (  -- `streams/findings.py` explains each column
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    analyser VARCHAR NOT NULL, stream VARCHAR NOT NULL, time TIMESTAMPTZ NOT NULL, check_id VARCHAR NOT NULL,
    status status NOT NULL, reason VARCHAR NOT NULL, run_id VARCHAR, lane VARCHAR NOT NULL, component VARCHAR,
    value DOUBLE, limit_low DOUBLE, limit_high DOUBLE, since TIMESTAMPTZ, effect_percent DOUBLE, cause VARCHAR,
    lab VARCHAR, analysed_at TIMESTAMPTZ, due_at TIMESTAMPTZ
);
CREATE TABLE stream_states (  -- what the checks of a stream remembered at the start of each day (UTC) that has samples
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    analyser VARCHAR NOT NULL, stream VARCHAR NOT NULL, time TIMESTAMPTZ NOT NULL,
    state VARCHAR NOT NULL USING COMPRESSION zstd  -- JSON: the fields of `StreamWatch`
);
CREATE TABLE differences (  -- between two members of a comparison; `streams/differences.py` explains each column
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    pair VARCHAR NOT NULL, time TIMESTAMPTZ NOT NULL, percent DOUBLE NOT NULL, latest_percent DOUBLE NOT NULL,
    contrary_percent DOUBLE NOT NULL, scatter_percent DOUBLE NOT NULL, runs INTEGER NOT NULL, first_movement DOUBLE NOT NULL,
    second_movement DOUBLE NOT NULL, amounts VARCHAR NOT NULL
);
CREATE TABLE blendings (  -- a person's word that nitrogen is blended into a stream
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    analyser VARCHAR NOT NULL, stream VARCHAR NOT NULL, since TIMESTAMPTZ NOT NULL
);
CREATE TABLE statements (  -- each issue of a monthly statement whose figures were new
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    analyser VARCHAR NOT NULL, stream VARCHAR NOT NULL, month DATE NOT NULL, issued_at TIMESTAMPTZ NOT NULL,
    issued_by VARCHAR NOT NULL,
    figures VARCHAR NOT NULL  -- JSON: by day, and for the month
);
