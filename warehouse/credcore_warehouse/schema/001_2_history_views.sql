CREATE VIEW decisions AS SELECT * FROM store.decisions;

CREATE VIEW runs AS
WITH approvals AS (
    SELECT run_id, decided_by AS approved_by, decided_at AS approved_at
    FROM store.decisions
    WHERE decision_id IN (
        SELECT max(decision_id) FROM store.decisions WHERE kind = 'approval'
        GROUP BY portfolio, pricing_year
    )
)
SELECT
    r.*,
    r.run_id IN (SELECT max(run_id) FROM store.runs GROUP BY portfolio, pricing_year) AS is_latest,
    a.run_id IS NOT NULL AS is_approved,
    a.approved_by,
    a.approved_at
FROM store.runs r LEFT JOIN approvals a ON a.run_id = r.run_id;

CREATE VIEW store.run_keys AS SELECT run_id, portfolio, pricing_year FROM store.runs;

CREATE VIEW store.contract_keys AS SELECT run_id, contract_number, contract FROM store.premiums;

CREATE VIEW premiums_history AS
SELECT
    run_id, portfolio, pricing_year, contract, segment, in_force, periods, exposure, loss, h_bar,
    z, collective, premium, rmse, net_premium, indicated_rate, current_rate, charged_rate,
    renewal_exposure, charged_rate * renewal_exposure AS charged_amount, overridden
FROM store.premiums JOIN store.run_keys USING (run_id);

CREATE VIEW contract_statistics_history AS
SELECT
    run_id, portfolio, pricing_year, contract, segment, levels, periods, exposure, loss,
    coalesce(weighted_exposure, exposure) AS weighted_exposure, h_bar, boot_mean, boot_var
FROM store.premiums JOIN store.run_keys USING (run_id);

CREATE VIEW rating_steps_history AS
WITH unbalanced AS (
    SELECT *, premium / coalesce(balance_factor, 1) AS blended, coalesce(h_bar, collective) AS start
    FROM store.premiums
)
SELECT
    run_id, portfolio, pricing_year, contract, start AS own_experience,
    blended - start AS credibility_effect, premium - blended AS balance_effect, premium,
    expense_effect, indicated_rate, override_effect, rebalance_effect, cap_effect, charged_rate
FROM unbalanced JOIN store.run_keys USING (run_id);

CREATE VIEW comparisons_history AS
SELECT run_id, portfolio, pricing_year, contract, method, z, premium, rmse
FROM store.premiums JOIN store.runs USING (run_id)
UNION ALL
SELECT run_id, portfolio, pricing_year, contract, method, z, premium, rmse
FROM store.comparisons
JOIN store.contract_keys USING (run_id, contract_number)
JOIN store.run_keys USING (run_id);

CREATE VIEW method_details_history AS
SELECT run_id, portfolio, pricing_year, contract, name, value
FROM store.method_details
JOIN store.contract_keys USING (run_id, contract_number)
JOIN store.run_keys USING (run_id);

CREATE VIEW experience_history AS
SELECT
    run_id, portfolio, pricing_year, contract, period, exposure, loss,
    coalesce(adjusted_exposure, exposure) AS adjusted_exposure,
    coalesce(adjusted_loss, loss) AS adjusted_loss,
    coalesce(decay_weight, 1) AS decay_weight, claims
FROM store.experience
JOIN store.contract_keys USING (run_id, contract_number)
JOIN store.run_keys USING (run_id);

CREATE VIEW claims_history AS
SELECT run_id, portfolio, pricing_year, contract, period, amount, adjusted_amount, path, line
FROM store.claims
JOIN store.contract_keys USING (run_id, contract_number)
JOIN (SELECT run_id, file_number, path FROM store.input_files WHERE role = 'claims')
    USING (run_id, file_number)
JOIN store.run_keys USING (run_id);

CREATE VIEW period_totals_history AS
SELECT k.*, t.* EXCLUDE (run_id, exposure_checksum, loss_checksum)
FROM store.period_totals t JOIN store.run_keys k ON k.run_id = t.run_id;

CREATE VIEW input_files_history AS
SELECT k.*, t.* EXCLUDE (run_id, file_number)
FROM store.input_files t JOIN store.run_keys k ON k.run_id = t.run_id;

CREATE VIEW method_totals_history AS
SELECT k.*, t.* EXCLUDE (run_id)
FROM store.method_totals t JOIN store.run_keys k ON k.run_id = t.run_id;

CREATE VIEW structure_parameters_history AS
SELECT k.*, t.* EXCLUDE (run_id)
FROM store.structure_parameters t JOIN store.run_keys k ON k.run_id = t.run_id;

CREATE VIEW set_aside_history AS
SELECT k.*, t.* EXCLUDE (run_id)
FROM store.set_aside t JOIN store.run_keys k ON k.run_id = t.run_id;

CREATE VIEW backtests_history AS
SELECT k.*, t.* EXCLUDE (run_id)
FROM store.backtests t JOIN store.run_keys k ON k.run_id = t.run_id;

CREATE VIEW backtest_summary_history AS
SELECT k.*, t.* EXCLUDE (run_id)
FROM store.backtest_summary t JOIN store.run_keys k ON k.run_id = t.run_id;

CREATE VIEW backtest_lift_history AS
SELECT k.*, t.* EXCLUDE (run_id)
FROM store.backtest_lift t JOIN store.run_keys k ON k.run_id = t.run_id;

CREATE VIEW loading_curve_history AS
SELECT k.*, t.* EXCLUDE (run_id)
FROM store.loading_curve t JOIN store.run_keys k ON k.run_id = t.run_id;

CREATE VIEW findings_history AS
SELECT k.*, t.* EXCLUDE (run_id)
FROM store.findings t JOIN store.run_keys k ON k.run_id = t.run_id;

CREATE VIEW applied_overrides_history AS
SELECT
    a.run_id, portfolio, pricing_year, contract, rate, z, text AS reason, d.decision_id,
    decided_by, decided_at
FROM store.applied_overrides a JOIN store.decisions d ON d.decision_id = a.decision_id;

-- A contract's last override or withdrawal for a year stands.
CREATE VIEW overrides AS
WITH standing AS (
    SELECT * FROM store.decisions
    WHERE decision_id IN (
        SELECT max(decision_id) FROM store.decisions WHERE kind IN ('override', 'withdrawal')
        GROUP BY portfolio, pricing_year, contract
    )
), applied AS (
    SELECT portfolio, pricing_year, contract, decision_id FROM applied_overrides_history
    WHERE run_id IN (SELECT run_id FROM runs WHERE is_latest)
)
SELECT
    portfolio, pricing_year, contract, kind, rate, z, text AS reason, s.decision_id, decided_by,
    decided_at, a.decision_id IS DISTINCT FROM s.decision_id AS pending
FROM standing s LEFT JOIN applied a USING (portfolio, pricing_year, contract)
WHERE kind = 'override' OR a.decision_id IS NOT NULL;

CREATE VIEW store.bands AS
SELECT * FROM (VALUES
    (1, 'below -25%'), (2, '-25% to -10%'), (3, '-10% to -2.5%'), (4, 'within 2.5%'),
    (5, '+2.5% to +10%'), (6, '+10% to +25%'), (7, 'above +25%')
) AS bands (band_number, band);

-- A change on an edge, as a capped one often is, falls in the band nearer to 0.
CREATE MACRO store.band_of(change) AS
    4 + sign(change)::INTEGER * (
        (abs(change) > 0.025000001)::INTEGER + (abs(change) > 0.100000001)::INTEGER
        + (abs(change) > 0.250000001)::INTEGER
    );

CREATE VIEW rate_changes_history AS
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
WHERE NOT EXISTS (
    SELECT 1 FROM store.premiums p
    WHERE p.run_id = r.run_id AND p.contract = was.contract AND p.in_force
);

CREATE VIEW rate_change_bands_history AS
WITH banded AS (
    SELECT
        run_id, store.band_of(charged_rate / prior_rate - 1) AS band_number, count(*) AS contracts,
        sum(prior_rate * renewal_exposure) AS prior_amount,
        sum(charged_rate * renewal_exposure) AS charged_amount
    FROM store.premiums
    WHERE in_force AND prior_rate > 0 AND charged_rate IS NOT NULL
    GROUP BY ALL
)
SELECT run_id, portfolio, pricing_year, band_number, band, contracts, prior_amount, charged_amount
FROM banded JOIN store.bands USING (band_number) JOIN store.run_keys USING (run_id);

CREATE VIEW rate_change_segments_history AS
WITH totals AS (
    SELECT
        run_id, portfolio, pricing_year, segment,
        count(*) FILTER (status = 'renewed') AS renewed,
        count(*) FILTER (status = 'new') AS joiners,
        count(*) FILTER (status = 'lapsed') AS leavers,
        sum(prior_rate * renewal_exposure) AS prior_amount,
        sum(charged_rate * renewal_exposure) FILTER (status = 'renewed') AS charged_amount
    FROM rate_changes_history
    GROUP BY ALL
)
SELECT *, charged_amount / nullif(prior_amount, 0) - 1 AS change FROM totals;
