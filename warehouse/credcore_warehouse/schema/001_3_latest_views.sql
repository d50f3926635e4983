-- Each view of all runs has a twin with the latest run of each portfolio and pricing year.
CREATE VIEW store.latest AS
SELECT max(run_id) AS run_id FROM store.runs GROUP BY portfolio, pricing_year;

CREATE VIEW premiums AS
SELECT * FROM premiums_history WHERE run_id IN (FROM store.latest);

CREATE VIEW contract_statistics AS
SELECT * FROM contract_statistics_history WHERE run_id IN (FROM store.latest);

CREATE VIEW rating_steps AS
SELECT * FROM rating_steps_history WHERE run_id IN (FROM store.latest);

CREATE VIEW comparisons AS
SELECT * FROM comparisons_history WHERE run_id IN (FROM store.latest);

CREATE VIEW method_details AS
SELECT * FROM method_details_history WHERE run_id IN (FROM store.latest);

CREATE VIEW experience AS
SELECT * FROM experience_history WHERE run_id IN (FROM store.latest);

CREATE VIEW claims AS
SELECT * FROM claims_history WHERE run_id IN (FROM store.latest);

CREATE VIEW period_totals AS
SELECT * FROM period_totals_history WHERE run_id IN (FROM store.latest);

CREATE VIEW input_files AS
SELECT * FROM input_files_history WHERE run_id IN (FROM store.latest);

CREATE VIEW method_totals AS
SELECT * FROM method_totals_history WHERE run_id IN (FROM store.latest);

CREATE VIEW structure_parameters AS
SELECT * FROM structure_parameters_history WHERE run_id IN (FROM store.latest);

CREATE VIEW set_aside AS
SELECT * FROM set_aside_history WHERE run_id IN (FROM store.latest);

CREATE VIEW backtests AS
SELECT * FROM backtests_history WHERE run_id IN (FROM store.latest);

CREATE VIEW backtest_summary AS
SELECT * FROM backtest_summary_history WHERE run_id IN (FROM store.latest);

CREATE VIEW backtest_lift AS
SELECT * FROM backtest_lift_history WHERE run_id IN (FROM store.latest);

CREATE VIEW loading_curve AS
SELECT * FROM loading_curve_history WHERE run_id IN (FROM store.latest);

CREATE VIEW findings AS
SELECT * FROM findings_history WHERE run_id IN (FROM store.latest);

CREATE VIEW applied_overrides AS
SELECT * FROM applied_overrides_history WHERE run_id IN (FROM store.latest);

CREATE VIEW rate_changes AS
SELECT * FROM rate_changes_history WHERE run_id IN (FROM store.latest);

CREATE VIEW rate_change_bands AS
SELECT * FROM rate_change_bands_history WHERE run_id IN (FROM store.latest);

CREATE VIEW rate_change_segments AS
SELECT * FROM rate_change_segments_history WHERE run_id IN (FROM store.latest);

CREATE VIEW approved_premiums AS
SELECT p.*, approved_by, approved_at
FROM premiums_history p JOIN runs r ON r.run_id = p.run_id
WHERE is_approved;
