ALTER TABLE store.premiums ADD COLUMN modifier_effect DOUBLE;
ALTER TABLE store.premiums ADD COLUMN minimum_effect DOUBLE;
ALTER TABLE store.premiums ADD COLUMN current_minimum_effect DOUBLE;
ALTER TABLE store.findings ADD COLUMN finding_number INTEGER;
ALTER TABLE store.findings ADD COLUMN contracts BIGINT;

-- By id, since a finding may be about a contract that the run left out.
CREATE TABLE store.finding_contracts (
    run_id INTEGER NOT NULL,
    finding_number INTEGER NOT NULL,
    contract VARCHAR NOT NULL
);

CREATE TABLE store.earlier_premiums (
    run_id INTEGER NOT NULL,
    contract_number INTEGER NOT NULL,
    as_last_year DOUBLE,
    with_new_factors DOUBLE,
    with_development DOUBLE,
    aged DOUBLE NOT NULL
);

CREATE TABLE store.causes (
    run_id INTEGER NOT NULL,
    contract_number INTEGER NOT NULL,
    new_period DOUBLE,
    development DOUBLE,
    ageing DOUBLE,
    factors DOUBLE,
    portfolio_level DOUBLE,
    expenses DOUBLE,
    modifier_bounds DOUBLE,
    overrides DOUBLE,
    rebalancing DOUBLE,
    caps DOUBLE,
    minimum_premium DOUBLE,
    current_rate_gap DOUBLE
);

CREATE OR REPLACE VIEW rating_steps_history AS
WITH unbalanced AS (
    SELECT *, premium / coalesce(balance_factor, 1) AS blended, coalesce(h_bar, collective) AS start
    FROM store.premiums
)
SELECT
    run_id, portfolio, pricing_year, contract, start AS own_experience,
    blended - start AS credibility_effect, premium - blended AS balance_effect, premium,
    expense_effect, indicated_rate, override_effect, rebalance_effect, cap_effect, charged_rate,
    coalesce(modifier_effect, 0 * charged_rate) AS modifier_effect,
    coalesce(minimum_effect, 0 * charged_rate) AS minimum_effect
FROM unbalanced JOIN store.run_keys USING (run_id);

CREATE OR REPLACE VIEW findings_history AS
SELECT k.*, t.* EXCLUDE (run_id)
FROM store.findings t JOIN store.run_keys k ON k.run_id = t.run_id;

CREATE VIEW finding_contracts_history AS
SELECT run_id, portfolio, pricing_year, finding_number, severity, kind, contract
FROM store.finding_contracts
JOIN store.findings USING (run_id, finding_number)
JOIN store.run_keys USING (run_id);

-- A run of format 1 has no expected rate: its net premium stands in.
CREATE VIEW store.charged AS
SELECT
    run_id, contract_number, p.contract, segment, renewal_exposure,
    coalesce(expected_rate, CASE WHEN principle <> 'net' THEN net_premium END, premium)
        AS expected_rate,
    premium, expense_effect, coalesce(modifier_effect, 0) AS modifier_effect, override_effect,
    rebalance_effect, cap_effect, coalesce(minimum_effect, 0) AS minimum_effect, charged_rate
FROM store.premiums p JOIN store.runs USING (run_id)
WHERE in_force AND charged_rate IS NOT NULL;

CREATE VIEW adequacy_history AS
WITH totals AS (
    SELECT
        run_id, segment, count(*) AS contracts, sum(renewal_exposure) AS renewal_exposure,
        sum(expected_rate * renewal_exposure) AS expected_loss,
        sum(charged_rate * renewal_exposure) AS charged_amount
    FROM store.charged
    GROUP BY ALL
), costed AS (
    SELECT
        t.*, portfolio, pricing_year,
        (settings ->> '$.rating.fixed_expense')::DOUBLE * renewal_exposure
            + (settings ->> '$.rating.variable_expense')::DOUBLE * charged_amount AS expenses,
        charged_amount - expenses - expected_loss AS remainder
    FROM totals t JOIN store.runs r ON r.run_id = t.run_id
)
SELECT
    run_id, portfolio, pricing_year, segment, contracts, expected_loss, expenses, charged_amount,
    expected_loss / nullif(charged_amount, 0) AS expected_loss_ratio,
    CASE WHEN abs(remainder) > 1e-9 * charged_amount THEN remainder ELSE 0 END AS margin,
    margin / nullif(charged_amount, 0) AS margin_ratio
FROM costed;

CREATE VIEW rate_change_causes_history AS
SELECT
    run_id, portfolio, pricing_year, contract, segment, cause, amount,
    amount * renewal_exposure AS change_amount
FROM store.causes UNPIVOT (amount FOR cause IN (
    new_period, development, ageing, factors, portfolio_level, expenses, modifier_bounds,
    overrides, rebalancing, caps, minimum_premium, current_rate_gap
))
JOIN store.premiums USING (run_id, contract_number)
JOIN store.run_keys USING (run_id);

-- Pruning keeps approved runs and each year's latest, so no outcome changes by it. A run's rates
-- hold from the period that it priced to the end of that year.
CREATE VIEW store.outcome_sources AS
WITH approved AS (SELECT run_id FROM store.decisions WHERE kind = 'approval')
SELECT
    a.run_id, later.run_id AS losses_run_id, a.pricing_period AS first_period,
    CASE a.period_length
        WHEN 'half-year' THEN a.pricing_year * 10 + 2
        WHEN 'quarter' THEN a.pricing_year * 10 + 4
        WHEN 'month' THEN a.pricing_year * 100 + 12
        ELSE a.pricing_period
    END AS last_period,
    coalesce((a.settings ->> '$.experience.exposure_is_premium')::BOOLEAN, false)
        AS exposure_is_premium
FROM store.runs a
JOIN store.runs later ON later.portfolio = a.portfolio AND later.period_length = a.period_length
JOIN store.period_totals t ON t.run_id = later.run_id AND t.period = a.pricing_period
WHERE a.run_id IN (FROM approved) AND later.run_id IN (FROM approved UNION FROM store.latest)
QUALIFY row_number() OVER (
    PARTITION BY a.run_id ORDER BY later.pricing_period DESC, later.run_id DESC
) = 1;

-- A run's basis has its development factors by period, counted from year 0.
CREATE VIEW store.outcome_cells AS
WITH known AS (
    SELECT
        s.*, period,
        CASE period_length
            WHEN 'half-year' THEN period // 10 * 2 + period % 10 - 1
            WHEN 'quarter' THEN period // 10 * 4 + period % 10 - 1
            WHEN 'month' THEN period // 100 * 12 + period % 100 - 1
            ELSE period
        END AS counted,
        CASE WHEN basis IS NOT NULL THEN
            coalesce((basis ->> ('/development/' || counted))::DOUBLE, 1)
        END AS to_ultimate
    FROM store.outcome_sources s
    JOIN store.runs later ON later.run_id = losses_run_id
    JOIN store.period_totals t
        ON t.run_id = losses_run_id AND period BETWEEN first_period AND last_period
)
SELECT
    s.run_id, losses_run_id, exposure_is_premium, contract, count(*) AS periods,
    sum(e.exposure) AS exposure, sum(e.loss) AS actual_loss,
    sum(e.loss * to_ultimate) AS developed_loss
FROM known s
JOIN store.experience e ON e.run_id = losses_run_id AND e.period = s.period
JOIN store.contract_keys k ON k.run_id = e.run_id AND k.contract_number = e.contract_number
GROUP BY ALL;

-- Where exposure is premium, the later figure may already hold the approved change, so the rates
-- go on the premium that they were made for. A minimum premium is money, whatever the exposure.
CREATE VIEW outcomes_history AS
WITH known AS (
    SELECT
        *, renewal_exposure * periods AS planned_exposure,
        CASE WHEN exposure_is_premium THEN planned_exposure ELSE exposure END AS rated_exposure
    FROM store.outcome_cells JOIN store.charged USING (run_id, contract)
)
SELECT
    run_id, portfolio, pricing_year, contract, segment, losses_run_id, periods, planned_exposure,
    exposure, charged_rate,
    greatest(
        (charged_rate - minimum_effect) * rated_exposure,
        CASE WHEN minimum_effect > 0 THEN charged_rate * planned_exposure END
    ) AS charged_amount,
    expected_rate * rated_exposure AS expected_loss, actual_loss, developed_loss
FROM known JOIN store.run_keys USING (run_id)
WHERE rated_exposure > 0;

CREATE OR REPLACE VIEW rating_steps AS
SELECT * FROM rating_steps_history WHERE run_id IN (FROM store.latest);

CREATE OR REPLACE VIEW findings AS
SELECT * FROM findings_history WHERE run_id IN (FROM store.latest);

CREATE VIEW finding_contracts AS
SELECT * FROM finding_contracts_history WHERE run_id IN (FROM store.latest);

CREATE VIEW adequacy AS
SELECT * FROM adequacy_history WHERE run_id IN (FROM store.latest);

CREATE VIEW rate_change_causes AS
SELECT * FROM rate_change_causes_history WHERE run_id IN (FROM store.latest);

CREATE VIEW outcomes AS
SELECT * FROM outcomes_history WHERE run_id IN (
    SELECT arg_max(run_id, decision_id) FROM store.decisions WHERE kind = 'approval'
    GROUP BY portfolio, pricing_year
);
