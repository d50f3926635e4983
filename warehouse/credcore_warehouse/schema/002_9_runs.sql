-- The columns of format 1 keep their places. All that have been added to the table follow them.
CREATE OR REPLACE VIEW runs AS
WITH approvals AS (
    SELECT * FROM main.decisions
    WHERE decision_id IN (
        SELECT max(decision_id) FROM store.decisions WHERE kind = 'approval'
        GROUP BY portfolio, pricing_year
    )
)
SELECT
    r.run_id, r.portfolio, r.pricing_year, pricing_period, period_length, published_at, run_by,
    version, method, principle, settings, inputs, prior_run_id, contracts, contracts_in_force,
    cells, losses_in_files, losses_used, losses_set_aside, losses_outside_window, asked_loading,
    achieved_loading, pooled_premium, effective_cells, largest_weight_share, indicated_total,
    charged_total, rebalance_factor, shortfall,
    r.run_id IN (SELECT max(run_id) FROM store.runs GROUP BY portfolio, pricing_year) AS is_latest,
    a.run_id IS NOT NULL AS is_approved,
    a.decided_by AS approved_by,
    a.decided_at AS approved_at,
    r.* EXCLUDE (
        run_id, portfolio, pricing_year, pricing_period, period_length, published_at, run_by,
        version, method, principle, settings, inputs, prior_run_id, contracts, contracts_in_force,
        cells, losses_in_files, losses_used, losses_set_aside, losses_outside_window, asked_loading,
        achieved_loading, pooled_premium, effective_cells, largest_weight_share, indicated_total,
        charged_total, rebalance_factor, shortfall
    ),
    a.verified_as AS approver_verified_as,
    a.name_verified AS approver_name_verified
FROM store.runs r LEFT JOIN approvals a ON a.run_id = r.run_id;
