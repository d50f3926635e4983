ALTER TABLE store.runs ADD COLUMN losses_superseded DOUBLE;
ALTER TABLE store.runs ADD COLUMN trend DOUBLE;
ALTER TABLE store.runs ADD COLUMN trend_se DOUBLE;
ALTER TABLE store.runs ADD COLUMN basis JSON;

ALTER TABLE store.claims ADD COLUMN claim VARCHAR;

-- Claims that were joined to their policies come from the experience's files.
CREATE OR REPLACE VIEW claims_history AS
WITH files AS (
    SELECT run_id, file_number, path FROM store.input_files
    QUALIFY role = min(role) OVER (PARTITION BY run_id)
)
SELECT
    run_id, portfolio, pricing_year, contract, period, amount, adjusted_amount, path, line, claim
FROM store.claims
JOIN store.contract_keys USING (run_id, contract_number)
JOIN files USING (run_id, file_number)
JOIN store.run_keys USING (run_id);

CREATE OR REPLACE VIEW claims AS
SELECT * FROM claims_history WHERE run_id IN (FROM store.latest);

CREATE TABLE store.triangle (
    run_id INTEGER NOT NULL,
    period INTEGER NOT NULL,
    age INTEGER NOT NULL,
    loss DOUBLE NOT NULL
);

CREATE VIEW triangle_history AS
SELECT run_id, portfolio, pricing_year, period, age, loss
FROM store.triangle JOIN store.run_keys USING (run_id);

CREATE VIEW triangle AS
SELECT * FROM triangle_history WHERE run_id IN (FROM store.latest);

CREATE TABLE store.development_factors (
    run_id INTEGER NOT NULL,
    age INTEGER NOT NULL,
    factor DOUBLE NOT NULL,
    to_ultimate DOUBLE NOT NULL
);

CREATE VIEW development_factors_history AS
SELECT run_id, portfolio, pricing_year, age, factor, to_ultimate
FROM store.development_factors JOIN store.run_keys USING (run_id);

CREATE VIEW development_factors AS
SELECT * FROM development_factors_history WHERE run_id IN (FROM store.latest);
