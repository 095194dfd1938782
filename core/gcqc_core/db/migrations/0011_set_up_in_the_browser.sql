CREATE TABLE rejudgings (  -- how far an analyser's history has been judged under new settings; retired once it is done
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    analyser VARCHAR NOT NULL,
    stage VARCHAR NOT NULL,  -- `fleet/queries.py` lists them
    resumes_at TIMESTAMPTZ NOT NULL,  -- within that stage
    done BIGINT NOT NULL, total BIGINT NOT NULL  -- in runs
);

-- These two are no part of the record: they only spare the pages from reading the runs. A day is one of the site's zone.
CREATE TABLE day_summaries (
    analyser VARCHAR NOT NULL, stream VARCHAR NOT NULL, day DATE NOT NULL, runs BIGINT NOT NULL,
    samples BIGINT NOT NULL, passed BIGINT NOT NULL, mean_calorific_value DOUBLE, last_calorific_value DOUBLE,
    last_raw_sum DOUBLE,  -- null for normalised amounts
    first_at TIMESTAMPTZ NOT NULL, last_at TIMESTAMPTZ NOT NULL, last_sample_at TIMESTAMPTZ,
    has_calibrations BOOLEAN NOT NULL, has_series BOOLEAN NOT NULL,
    has_trends BOOLEAN NOT NULL  -- `day_trends` is up to date for it
);
CREATE TABLE day_trends (  -- a day's least, greatest, last and mean value of each quantity of a stream's samples
    analyser VARCHAR NOT NULL, stream VARCHAR NOT NULL, day DATE NOT NULL, quantity VARCHAR NOT NULL,
    name VARCHAR NOT NULL, detail VARCHAR NOT NULL, time TIMESTAMPTZ NOT NULL, value DOUBLE NOT NULL, u DOUBLE,
    is_mean BOOLEAN NOT NULL
);

ALTER TABLE readings ADD COLUMN is_fresh BOOLEAN;  -- the watcher saw it written, whatever its own time says
