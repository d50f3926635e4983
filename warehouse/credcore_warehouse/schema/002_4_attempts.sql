CREATE TABLE store.attempts (
    attempt_id INTEGER NOT NULL,
    failed_at TIMESTAMP NOT NULL,
    portfolio VARCHAR NOT NULL,
    pricing_year INTEGER,
    reason VARCHAR NOT NULL,
    retry_until TIMESTAMP,
    dagster_run VARCHAR,
    after_run INTEGER NOT NULL
);

CREATE VIEW attempts AS
SELECT
    attempt_id, failed_at, portfolio, pricing_year, reason, retry_until, dagster_run,
    NOT EXISTS (
        SELECT 1 FROM store.runs r
        WHERE r.portfolio = a.portfolio AND r.run_id > a.after_run
            AND r.pricing_year >= coalesce(a.pricing_year, r.pricing_year)
    ) AS is_open
FROM store.attempts a;
