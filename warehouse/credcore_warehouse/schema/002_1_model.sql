-- The tariff, the fitted model, and the backtest's deviance and quintile test.

ALTER TABLE store.premiums ADD COLUMN name VARCHAR;
ALTER TABLE store.premiums ADD COLUMN expected_rate DOUBLE;
ALTER TABLE store.premiums ADD COLUMN tariff DOUBLE;
ALTER TABLE store.premiums ADD COLUMN modifier DOUBLE;
ALTER TABLE store.comparisons ADD COLUMN h_bar DOUBLE;
ALTER TABLE store.backtests ADD COLUMN actual_uncapped DOUBLE;
ALTER TABLE store.backtests ADD COLUMN deviance_left DOUBLE;
ALTER TABLE store.backtest_summary ADD COLUMN actual DOUBLE;
ALTER TABLE store.backtest_summary ADD COLUMN actual_uncapped DOUBLE;
ALTER TABLE store.backtest_summary ADD COLUMN expected DOUBLE;
ALTER TABLE store.backtest_summary ADD COLUMN deviance_left DOUBLE;
ALTER TABLE store.backtest_summary ADD COLUMN deviance_left_se DOUBLE;

CREATE TABLE store.models (run_id INTEGER NOT NULL, model VARCHAR NOT NULL);

CREATE TABLE store.tariff (
    run_id INTEGER NOT NULL,
    factor VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,
    level VARCHAR NOT NULL,
    level_number INTEGER NOT NULL,
    relativity DOUBLE NOT NULL,
    exposure DOUBLE NOT NULL,
    actual DOUBLE NOT NULL,
    expected DOUBLE NOT NULL
);

-- A value holds from its period until the contract's next row.
CREATE TABLE store.factor_values (
    run_id INTEGER NOT NULL,
    factor_number SMALLINT NOT NULL,
    contract_number INTEGER NOT NULL,
    period INTEGER NOT NULL,
    category VARCHAR,
    number DOUBLE
);

CREATE TABLE store.backtest_quintiles (
    run_id INTEGER NOT NULL,
    method VARCHAR NOT NULL,
    quintile INTEGER NOT NULL,
    exposure DOUBLE NOT NULL,
    actual DOUBLE NOT NULL,
    expected_before DOUBLE NOT NULL,
    expected_after DOUBLE NOT NULL,
    before DOUBLE,
    after DOUBLE
);

CREATE OR REPLACE VIEW premiums_history AS
SELECT
    run_id, portfolio, pricing_year, contract, segment, in_force, periods, exposure, loss, h_bar,
    z, collective, premium, rmse, net_premium, indicated_rate, current_rate, charged_rate,
    renewal_exposure, charged_rate * renewal_exposure AS charged_amount, overridden,
    name, expected_rate, tariff, modifier
FROM store.premiums JOIN store.run_keys USING (run_id);

CREATE OR REPLACE VIEW comparisons_history AS
SELECT run_id, portfolio, pricing_year, contract, method, z, premium, rmse, h_bar
FROM store.premiums JOIN store.runs USING (run_id)
UNION ALL
SELECT run_id, portfolio, pricing_year, contract, method, z, premium, rmse, h_bar
FROM store.comparisons
JOIN store.contract_keys USING (run_id, contract_number)
JOIN store.run_keys USING (run_id);

CREATE OR REPLACE VIEW backtests_history AS
SELECT k.*, t.* EXCLUDE (run_id)
FROM store.backtests t JOIN store.run_keys k ON k.run_id = t.run_id;

CREATE OR REPLACE VIEW backtest_summary_history AS
SELECT k.*, t.* EXCLUDE (run_id)
FROM store.backtest_summary t JOIN store.run_keys k ON k.run_id = t.run_id;

CREATE VIEW backtest_quintiles_history AS
SELECT k.*, t.* EXCLUDE (run_id)
FROM store.backtest_quintiles t JOIN store.run_keys k ON k.run_id = t.run_id;

CREATE VIEW tariff_history AS
SELECT k.*, t.* EXCLUDE (run_id), actual / nullif(expected, 0) AS actual_to_expected
FROM store.tariff t JOIN store.run_keys k ON k.run_id = t.run_id;

CREATE OR REPLACE VIEW premiums AS
SELECT * FROM premiums_history WHERE run_id IN (FROM store.latest);

CREATE OR REPLACE VIEW comparisons AS
SELECT * FROM comparisons_history WHERE run_id IN (FROM store.latest);

CREATE OR REPLACE VIEW backtests AS
SELECT * FROM backtests_history WHERE run_id IN (FROM store.latest);

CREATE OR REPLACE VIEW backtest_summary AS
SELECT * FROM backtest_summary_history WHERE run_id IN (FROM store.latest);

CREATE VIEW backtest_quintiles AS
SELECT * FROM backtest_quintiles_history WHERE run_id IN (FROM store.latest);

CREATE VIEW tariff AS
SELECT * FROM tariff_history WHERE run_id IN (FROM store.latest);

CREATE OR REPLACE VIEW approved_premiums AS
SELECT
    p.* EXCLUDE (name, expected_rate, tariff, modifier), approved_by, approved_at,
    name, expected_rate, tariff, modifier
FROM premiums_history p JOIN (SELECT run_id, approved_by, approved_at FROM runs WHERE is_approved) r
    ON r.run_id = p.run_id;
