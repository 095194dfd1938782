CREATE TABLE arrival_signs (  -- of `folder` and `missed_runs`: a failure where one began, and a pass where it ended
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    analyser VARCHAR NOT NULL, check_id VARCHAR NOT NULL, path VARCHAR NOT NULL, time TIMESTAMPTZ NOT NULL,
    status status NOT NULL, reason VARCHAR NOT NULL
);

-- One of a channel's several recipients. A row with none is of the whole channel, and only that ends a message.
ALTER TABLE deliveries ADD COLUMN recipient VARCHAR;
