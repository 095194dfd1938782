-- DuckDB wants several times a value's size in memory, so a large original is stored as one zstd frame.
ALTER TABLE originals ADD COLUMN unpacked_size BIGINT;  -- null where `content` is the file as it came
