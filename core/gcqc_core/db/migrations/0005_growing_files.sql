-- Of a file that has only grown, `content` is the new part. `sha256` is still that of the whole.
ALTER TABLE originals ADD COLUMN grown_from VARCHAR;  -- the hash of what comes before that part
ALTER TABLE originals ADD COLUMN first_sha256 VARCHAR;  -- of the file as it first came, which finds all parts at once
ALTER TABLE readings ADD COLUMN size BIGINT;  -- in bytes; null unless its format lets the file grow
