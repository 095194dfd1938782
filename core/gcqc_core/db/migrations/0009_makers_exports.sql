-- True if only the folder that holds the file named its analyser, so the instrument in a maker's export goes before it.
ALTER TABLE readings ADD COLUMN is_placed_by_default BOOLEAN;
ALTER TABLE readings ADD COLUMN unit_basis VARCHAR;  -- what shows that its amounts are mol %; null unless they have no unit
ALTER TABLE readings ADD COLUMN run_folder VARCHAR;  -- where it is read together with the other files of a folder

-- What an analyser logs beside its peaks. Each is null where the file has none.
ALTER TABLE runs ADD COLUMN sample_id VARCHAR;
ALTER TABLE runs ADD COLUMN unnormalised_total DOUBLE;  -- in mol %
ALTER TABLE runs ADD COLUMN analyser_status VARCHAR;
ALTER TABLE runs ADD COLUMN has_alarm BOOLEAN;  -- its status is not one of the good ones
ALTER TABLE runs ADD COLUMN flow DOUBLE;
ALTER TABLE peaks ADD COLUMN response_factor DOUBLE;
ALTER TABLE means ADD COLUMN response_factor DOUBLE;

CREATE TABLE connections (  -- from its time on, an analyser's runs of this use that name no cylinder are of this one
    record BIGINT NOT NULL, batch BIGINT NOT NULL,
    analyser VARCHAR NOT NULL, time TIMESTAMPTZ NOT NULL, use VARCHAR NOT NULL, cylinder VARCHAR NOT NULL
);
