-- A refilled cylinder has several current certificates. Each holds from this time, or else from its own date.
ALTER TABLE cylinders ADD COLUMN used_from TIMESTAMPTZ;
ALTER TABLE cylinders ADD COLUMN corrects INTEGER;  -- the version that it replaces: 0 for none, null for the one before
