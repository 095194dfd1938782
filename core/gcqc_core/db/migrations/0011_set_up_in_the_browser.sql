CREATE TABLE rejudgings (  -- how far an analyser's history has been judged under new settings; retired once it is done
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    analyser VARCHAR NOT NULL,
    resumes_at TIMESTAMPTZ,  -- null until its latest runs, which go first, are done
    done BIGINT NOT NULL, total BIGINT NOT NULL  -- in runs
);

-- No part of the record: it only spares the Fleet page from reading the runs. A day is one of the site's zone.
CREATE TABLE day_summaries (
    analyser VARCHAR NOT NULL, stream VARCHAR NOT NULL, day DATE NOT NULL, runs BIGINT NOT NULL,
    samples BIGINT NOT NULL, passed BIGINT NOT NULL, mean_calorific_value DOUBLE, last_calorific_value DOUBLE,
    last_raw_sum DOUBLE  -- null for normalised amounts
);

ALTER TABLE readings ADD COLUMN is_fresh BOOLEAN;  -- the watcher saw it written, whatever its own time says
