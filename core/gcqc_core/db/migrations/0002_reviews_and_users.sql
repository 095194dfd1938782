CREATE TABLE reviews (
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    run_id VARCHAR NOT NULL, analyser VARCHAR NOT NULL, time TIMESTAMPTZ NOT NULL, decision VARCHAR NOT NULL,
    reason VARCHAR NOT NULL, reviewed_by VARCHAR NOT NULL, reviewed_at TIMESTAMPTZ NOT NULL,
    seen_batch BIGINT NOT NULL, verdict status NOT NULL  -- the state of the record that the person had before them
);
CREATE TABLE users (
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    name VARCHAR NOT NULL, role VARCHAR NOT NULL,
    password_hash VARCHAR  -- argon2; null for one who comes only by a token or through the proxy
);
CREATE TABLE tokens (  -- sign-ins too
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    id VARCHAR NOT NULL, holder VARCHAR NOT NULL, is_sign_in BOOLEAN NOT NULL, secret_sha256 VARCHAR NOT NULL,
    label VARCHAR NOT NULL, issued_at TIMESTAMPTZ NOT NULL, expires_at TIMESTAMPTZ
);

-- A run that is read again under other settings gets another id. Its place in its file stays.
ALTER TABLE sources ADD COLUMN place INTEGER;
