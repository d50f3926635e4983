ALTER TABLE store.runs ADD COLUMN digest VARCHAR;
ALTER TABLE store.runs ADD COLUMN digest_made_later BOOLEAN;
ALTER TABLE store.runs ADD COLUMN inputs_kept BOOLEAN;
ALTER TABLE store.runs ADD COLUMN pruned_at TIMESTAMP;
ALTER TABLE store.runs ADD COLUMN pruned_by VARCHAR;

CREATE TABLE store.digests (
    run_id INTEGER NOT NULL,
    table_name VARCHAR NOT NULL,
    "rows" BIGINT NOT NULL,
    digest VARCHAR NOT NULL
);

ALTER TABLE store.decisions ADD COLUMN system_user VARCHAR;
ALTER TABLE store.decisions ADD COLUMN verified_as VARCHAR;
ALTER TABLE store.decisions ADD COLUMN accepted JSON;
ALTER TABLE store.decisions ADD COLUMN run_digest VARCHAR;
ALTER TABLE store.decisions ADD COLUMN digest VARCHAR;

CREATE OR REPLACE VIEW decisions AS
SELECT *, decided_by IS NOT DISTINCT FROM verified_as AS name_verified FROM store.decisions;

CREATE OR REPLACE VIEW applied_overrides_history AS
SELECT
    a.run_id, portfolio, pricing_year, d.contract, rate, z, text AS reason, d.decision_id,
    decided_by, decided_at, verified_as, name_verified
FROM store.applied_overrides a JOIN main.decisions d ON d.decision_id = a.decision_id;

CREATE OR REPLACE VIEW applied_overrides AS
SELECT * FROM applied_overrides_history WHERE run_id IN (FROM store.latest);

-- A contract's last override or withdrawal for a year stands.
CREATE OR REPLACE VIEW overrides AS
WITH standing AS (
    SELECT * FROM main.decisions
    WHERE decision_id IN (
        SELECT max(decision_id) FROM store.decisions WHERE kind IN ('override', 'withdrawal')
        GROUP BY portfolio, pricing_year, contract
    )
), applied AS (
    SELECT portfolio, pricing_year, contract, decision_id FROM main.applied_overrides
)
SELECT
    portfolio, pricing_year, contract, kind, rate, z, text AS reason, s.decision_id, decided_by,
    decided_at, a.decision_id IS DISTINCT FROM s.decision_id AS pending, verified_as, name_verified
FROM standing s LEFT JOIN applied a USING (portfolio, pricing_year, contract)
WHERE kind = 'override' OR a.decision_id IS NOT NULL;
