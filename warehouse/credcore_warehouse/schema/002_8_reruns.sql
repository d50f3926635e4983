-- A rerun shares the large tables of the run whose cells and fit it reuses. Their rows are in
-- store.shared_NAME, under that run's id, and the view store.NAME shows them for each run.
ALTER TABLE store.runs ADD COLUMN reused_run_id INTEGER;

CREATE TABLE store.fits (run_id INTEGER NOT NULL, fit_key VARCHAR NOT NULL, parts JSON NOT NULL);

CREATE VIEW store.sharers AS
SELECT run_id, coalesce(reused_run_id, run_id) AS holder_id FROM store.runs WHERE pruned_at IS NULL;

ALTER TABLE store.experience RENAME TO shared_experience;
CREATE VIEW store.experience AS
SELECT t.* REPLACE (s.run_id AS run_id)
FROM store.shared_experience t JOIN store.sharers s ON s.holder_id = t.run_id;

ALTER TABLE store.claims RENAME TO shared_claims;
CREATE VIEW store.claims AS
SELECT t.* REPLACE (s.run_id AS run_id)
FROM store.shared_claims t JOIN store.sharers s ON s.holder_id = t.run_id;

ALTER TABLE store.set_aside RENAME TO shared_set_aside;
CREATE VIEW store.set_aside AS
SELECT t.* REPLACE (s.run_id AS run_id)
FROM store.shared_set_aside t JOIN store.sharers s ON s.holder_id = t.run_id;

ALTER TABLE store.factor_values RENAME TO shared_factor_values;
CREATE VIEW store.factor_values AS
SELECT t.* REPLACE (s.run_id AS run_id)
FROM store.shared_factor_values t JOIN store.sharers s ON s.holder_id = t.run_id;

ALTER TABLE store.comparisons RENAME TO shared_comparisons;
CREATE VIEW store.comparisons AS
SELECT t.* REPLACE (s.run_id AS run_id)
FROM store.shared_comparisons t JOIN store.sharers s ON s.holder_id = t.run_id;

ALTER TABLE store.method_details RENAME TO shared_method_details;
CREATE VIEW store.method_details AS
SELECT t.* REPLACE (s.run_id AS run_id)
FROM store.shared_method_details t JOIN store.sharers s ON s.holder_id = t.run_id;

ALTER TABLE store.earlier_premiums RENAME TO shared_earlier_premiums;
CREATE VIEW store.earlier_premiums AS
SELECT t.* REPLACE (s.run_id AS run_id)
FROM store.shared_earlier_premiums t JOIN store.sharers s ON s.holder_id = t.run_id;

-- The columns of premiums that follow from [rating] and the overrides, which a rerun has of its own.
CREATE TABLE store.rerated (
    run_id INTEGER NOT NULL,
    contract_number INTEGER NOT NULL,
    expense_effect DOUBLE,
    indicated_rate DOUBLE,
    modifier_effect DOUBLE,
    overridden BOOLEAN,
    override_effect DOUBLE,
    rebalance_effect DOUBLE,
    cap_effect DOUBLE,
    minimum_effect DOUBLE,
    charged_rate DOUBLE
);

ALTER TABLE store.premiums RENAME TO shared_premiums;
CREATE VIEW store.premiums AS
SELECT * FROM store.shared_premiums WHERE run_id IN (SELECT run_id FROM store.sharers)
UNION ALL
SELECT t.* REPLACE (
    r.run_id AS run_id,
    r.expense_effect AS expense_effect,
    r.indicated_rate AS indicated_rate,
    r.modifier_effect AS modifier_effect,
    r.overridden AS overridden,
    r.override_effect AS override_effect,
    r.rebalance_effect AS rebalance_effect,
    r.cap_effect AS cap_effect,
    r.minimum_effect AS minimum_effect,
    r.charged_rate AS charged_rate
)
FROM store.rerated r
JOIN store.sharers s ON s.run_id = r.run_id
JOIN store.shared_premiums t ON t.run_id = s.holder_id AND t.contract_number = r.contract_number;

CREATE OR REPLACE VIEW store.contract_keys AS
SELECT s.run_id, contract_number, contract
FROM store.shared_premiums t JOIN store.sharers s ON s.holder_id = t.run_id;

-- A pruned run has no premiums, which must not make its contracts look lapsed.
CREATE OR REPLACE VIEW rate_changes_history AS
SELECT
    run_id, portfolio, pricing_year, contract, segment,
    CASE WHEN prior_rate IS NULL THEN 'new' ELSE 'renewed' END AS status,
    prior_premium, premium, prior_rate, charged_rate,
    charged_rate / nullif(prior_rate, 0) - 1 AS change,
    renewal_exposure, (charged_rate - prior_rate) * renewal_exposure AS change_amount
FROM store.premiums JOIN store.run_keys USING (run_id)
WHERE in_force
UNION ALL
SELECT
    r.run_id, portfolio, pricing_year, was.contract, was.segment, 'lapsed',
    was.premium, NULL, was.charged_rate, NULL, NULL, NULL, NULL
FROM store.runs r JOIN store.premiums was ON was.run_id = r.prior_run_id AND was.in_force
WHERE r.pruned_at IS NULL AND NOT EXISTS (
    SELECT 1 FROM store.premiums p
    WHERE p.run_id = r.run_id AND p.contract = was.contract AND p.in_force
);
