-- Rows are only ever appended. Cells and claims name their contract by its number in the run,
-- which is cheaper to store and to look up than its id.
CREATE SCHEMA store;

CREATE TABLE store.formats (format INTEGER NOT NULL);

CREATE TABLE store.runs (
    run_id INTEGER NOT NULL,
    portfolio VARCHAR NOT NULL,
    pricing_year INTEGER NOT NULL,
    pricing_period INTEGER NOT NULL,
    period_length VARCHAR NOT NULL,
    published_at TIMESTAMP NOT NULL,
    run_by VARCHAR NOT NULL,
    version VARCHAR NOT NULL,
    method VARCHAR NOT NULL,
    principle VARCHAR NOT NULL,
    settings JSON NOT NULL,
    inputs JSON NOT NULL,
    prior_run_id INTEGER,
    contracts BIGINT NOT NULL,
    contracts_in_force BIGINT NOT NULL,
    cells BIGINT NOT NULL,
    losses_in_files DOUBLE NOT NULL,
    losses_used DOUBLE NOT NULL,
    losses_set_aside DOUBLE NOT NULL,
    losses_outside_window DOUBLE NOT NULL,
    asked_loading DOUBLE,
    achieved_loading DOUBLE,
    pooled_premium DOUBLE NOT NULL,
    effective_cells DOUBLE NOT NULL,
    largest_weight_share DOUBLE NOT NULL,
    indicated_total DOUBLE,
    charged_total DOUBLE,
    rebalance_factor DOUBLE,
    shortfall DOUBLE
);

CREATE TABLE store.input_files (
    run_id INTEGER NOT NULL,
    role VARCHAR NOT NULL,
    file_number INTEGER NOT NULL,
    path VARCHAR NOT NULL,
    sha256 VARCHAR NOT NULL,
    bytes BIGINT NOT NULL,
    "rows" BIGINT NOT NULL,
    columns JSON NOT NULL,
    detected JSON NOT NULL
);

CREATE TABLE store.premiums (
    run_id INTEGER NOT NULL,
    contract_number INTEGER NOT NULL,
    contract VARCHAR NOT NULL,
    segment VARCHAR NOT NULL,
    levels VARCHAR[],
    in_force BOOLEAN NOT NULL,
    periods INTEGER NOT NULL,
    exposure DOUBLE NOT NULL,
    loss DOUBLE NOT NULL,
    weighted_exposure DOUBLE,
    h_bar DOUBLE,
    boot_mean DOUBLE,
    boot_var DOUBLE,
    z DOUBLE NOT NULL,
    own_premium DOUBLE,
    collective DOUBLE NOT NULL,
    balance_factor DOUBLE,
    premium DOUBLE NOT NULL,
    rmse DOUBLE,
    net_premium DOUBLE,
    expense_effect DOUBLE,
    indicated_rate DOUBLE,
    overridden BOOLEAN,
    override_effect DOUBLE,
    rebalance_effect DOUBLE,
    cap_effect DOUBLE,
    current_rate DOUBLE,
    charged_rate DOUBLE,
    renewal_exposure DOUBLE,
    prior_rate DOUBLE,
    prior_premium DOUBLE
);

CREATE TABLE store.comparisons (
    run_id INTEGER NOT NULL,
    method VARCHAR NOT NULL,
    contract_number INTEGER NOT NULL,
    z DOUBLE NOT NULL,
    premium DOUBLE NOT NULL,
    rmse DOUBLE
);

CREATE TABLE store.method_details (
    run_id INTEGER NOT NULL,
    name VARCHAR NOT NULL,
    contract_number INTEGER NOT NULL,
    value DOUBLE
);

CREATE TABLE store.method_totals (
    run_id INTEGER NOT NULL,
    method VARCHAR NOT NULL,
    principle VARCHAR NOT NULL,
    chosen BOOLEAN NOT NULL,
    mean_z DOUBLE NOT NULL,
    total_premium DOUBLE NOT NULL,
    achieved_loading DOUBLE
);

CREATE TABLE store.structure_parameters (
    run_id INTEGER NOT NULL,
    segment VARCHAR NOT NULL,
    method VARCHAR NOT NULL,
    name VARCHAR NOT NULL,
    value DOUBLE,
    meaning VARCHAR
);

-- The adjusted columns and the weight are null where nothing changed them.
CREATE TABLE store.experience (
    run_id INTEGER NOT NULL,
    contract_number INTEGER NOT NULL,
    period INTEGER NOT NULL,
    exposure DOUBLE NOT NULL,
    loss DOUBLE NOT NULL,
    adjusted_exposure DOUBLE,
    adjusted_loss DOUBLE,
    decay_weight DOUBLE,
    claims DOUBLE,
    claim_scatter DOUBLE
);

CREATE TABLE store.period_totals (
    run_id INTEGER NOT NULL,
    period INTEGER NOT NULL,
    cells BIGINT NOT NULL,
    exposure DOUBLE NOT NULL,
    loss DOUBLE NOT NULL,
    adjusted_exposure DOUBLE NOT NULL,
    adjusted_loss DOUBLE NOT NULL,
    exposure_checksum DOUBLE NOT NULL,
    loss_checksum DOUBLE NOT NULL
);

CREATE TABLE store.claims (
    run_id INTEGER NOT NULL,
    contract_number INTEGER NOT NULL,
    period INTEGER NOT NULL,
    file_number INTEGER NOT NULL,
    line BIGINT NOT NULL,
    amount DOUBLE NOT NULL,
    adjusted_amount DOUBLE NOT NULL
);

CREATE TABLE store.set_aside (
    run_id INTEGER NOT NULL,
    path VARCHAR NOT NULL,
    line BIGINT NOT NULL,
    contract VARCHAR NOT NULL,
    period INTEGER NOT NULL,
    amount DOUBLE NOT NULL,
    reason VARCHAR NOT NULL
);

CREATE TABLE store.backtests (
    run_id INTEGER NOT NULL,
    method VARCHAR NOT NULL,
    period INTEGER NOT NULL,
    cells BIGINT NOT NULL,
    score DOUBLE NOT NULL,
    actual DOUBLE NOT NULL,
    expected DOUBLE NOT NULL,
    actual_to_expected DOUBLE,
    compared BOOLEAN NOT NULL
);

CREATE TABLE store.backtest_summary (
    run_id INTEGER NOT NULL,
    method VARCHAR NOT NULL,
    periods INTEGER NOT NULL,
    cells BIGINT NOT NULL,
    score DOUBLE NOT NULL,
    largest_share DOUBLE NOT NULL,
    actual_to_expected DOUBLE
);

CREATE TABLE store.backtest_lift (
    run_id INTEGER NOT NULL,
    method VARCHAR NOT NULL,
    decile INTEGER NOT NULL,
    exposure DOUBLE NOT NULL,
    actual DOUBLE NOT NULL,
    expected DOUBLE NOT NULL
);

CREATE TABLE store.loading_curve (
    run_id INTEGER NOT NULL,
    family VARCHAR NOT NULL,
    parameter DOUBLE NOT NULL,
    loading DOUBLE NOT NULL,
    effective_cells DOUBLE NOT NULL,
    largest_weight_share DOUBLE NOT NULL
);

CREATE TABLE store.findings (
    run_id INTEGER NOT NULL,
    severity VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,
    message VARCHAR NOT NULL,
    "rows" BIGINT,
    amount DOUBLE
);

CREATE TABLE store.decisions (
    decision_id INTEGER NOT NULL,
    decided_at TIMESTAMP NOT NULL,
    decided_by VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,
    portfolio VARCHAR NOT NULL,
    pricing_year INTEGER NOT NULL,
    run_id INTEGER,
    contract VARCHAR,
    rate DOUBLE,
    z DOUBLE,
    text VARCHAR
);

CREATE TABLE store.applied_overrides (run_id INTEGER NOT NULL, decision_id INTEGER NOT NULL);
