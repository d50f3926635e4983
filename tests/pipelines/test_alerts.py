import os
import shutil
import ssl
import subprocess

import pytest
from aiosmtpd.smtp import AuthResult

from credcore import InputError
from credcore_engine.alerting.sending import Alert, send, without_secrets
from credcore_warehouse.settings import Alerts, load_settings
from pipelines.listeners import TOKEN, mail_server

pytestmark = pytest.mark.slow

ALERT = Alert("a run of prämien\nfailed", "Because of <!channel>.", {"event": "failed"})
PEOPLE = ["a@example.com", "b@example.com"]


def mail(box, **more):
    return Alerts(email=PEOPLE, smtp_host="127.0.0.1", smtp_port=box.port, **more)


def warnings_of(alerts):
    warnings = []
    assert send(ALERT, alerts, warnings.append) == (not warnings)
    return " ".join(warnings)


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    if shutil.which("openssl") is None:
        pytest.skip("there is no openssl on the PATH")
    path = tmp_path_factory.mktemp("tls") / "both.pem"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
    names = "-subj /CN=127.0.0.1 -addext subjectAltName=IP:127.0.0.1"
    files = ["-keyout", path.with_name("key"), "-out", path]
    subprocess.run([*command.split(), *names.split(), *files], check=True, capture_output=True)
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(path, path.with_name("key"))
    return path, context


def test_a_run_that_awaits_review_is_told_by_email_and_webhook(book, hook):
    with mail_server() as box:
        book.configure(
            f'{hook.table}email = "a@example.com"\nsmtp_host = "127.0.0.1"\n'
            f'smtp_port = {box.port}\nsmtp_security = "none"\ndashboard = "http://localhost/rates/"'
        )
        assert book.price(2026).success

    charged = book.user.value("SELECT sum(charged_amount) FROM premiums")
    ((to, subject, body),), (post,) = box.letters, hook.posts
    assert (to, subject) == (["a@example.com"], "credcore: run 1 of motor for 2026 awaits review")
    assert f"{charged:,.2f}" in body
    assert "http://localhost/rates/?run=1" in body
    assert (post["event"], post["run_id"], post["pricing_year"]) == ("awaits_review", 1, 2026)
    assert post["charged_total"] == pytest.approx(charged)


def test_a_failed_alert_fails_no_run_and_the_url_is_kept_nowhere(book, hook):
    hook.status = 500

    result = book.configure(hook.table).price(2026)

    assert result.success
    logged = " ".join(entry.message for entry in book.instance.all_logs(result.run_id))
    assert "An alert was not sent to the webhook: HTTP Error 500" in logged
    stored = book.user.value("SELECT settings FROM runs")
    assert TOKEN not in logged + stored + repr(load_settings(book.user.folder / "credcore.toml"))


def test_the_command_reports_only_when_nobody_is_at_a_terminal(book, hook, monkeypatch):
    book.configure(hook.table)
    monkeypatch.setattr(os, "isatty", lambda _: True)
    book.user.refused("run", "--year", 2020)
    assert hook.posts == []
    assert not (book.user.folder / "credcore-warehouse").exists()

    monkeypatch.setattr(os, "isatty", lambda _: False)
    book.user.refused("run", "--year", 2020)
    book.user.credcore("run")

    assert [post["event"] for post in hook.posts] == ["failed", "awaits_review"]
    assert "no experience before 2020" in book.user.value("SELECT reason FROM attempts")


@pytest.mark.parametrize(
    "source", ['path = "motor.csv"', 'path = "postgresql://127.0.0.1/db"\ntable = "motor"']
)
def test_a_service_that_cannot_load_its_settings_reports_that(book, hook, source, monkeypatch):
    monkeypatch.setattr(os, "isatty", lambda _: False)
    (book.user.folder / "credcore-warehouse").mkdir()
    book.user.write("credcore.toml", f'{hook.table}[experience]\n{source}\nlos = "x"')

    assert "unknown setting 'los'" in book.user.refused("orchestrate", "--port", 0)

    assert "unknown setting 'los'" in hook.posts[0]["reason"]
    assert book.user.value("SELECT portfolio FROM attempts") == "motor"


def test_alerts_can_be_tried_without_a_run(book, hook):
    assert "no [alerts]" in book.user.refused("orchestrate", "--test-alerts")
    book.configure(hook.table).user.credcore("orchestrate", "--test-alerts")
    assert [post["event"] for post in hook.posts] == ["test"]
    hook.status = 404
    assert book.user.attempt("orchestrate", "--test-alerts").status == 1


@pytest.mark.filterwarnings("ignore:Session.login_data")
def test_the_password_comes_from_the_environment_and_travels_only_to_a_trusted_server(
    certificate, monkeypatch
):
    def check(_server, _session, _envelope, _mechanism, given):
        return AuthResult(success=given == (b"robot", b"open sesame"), handled=False)

    path, context = certificate
    with mail_server(tls_context=context, authenticator=check, auth_required=True) as box:
        alerts = mail(box, smtp_user="robot")
        monkeypatch.delenv("CREDCORE_SMTP_PASSWORD", raising=False)
        assert "CREDCORE_SMTP_PASSWORD is not set" in warnings_of(alerts)
        monkeypatch.setenv("CREDCORE_SMTP_PASSWORD", "open sesame")
        assert "CERTIFICATE_VERIFY_FAILED" in warnings_of(alerts)
        monkeypatch.setenv("SSL_CERT_FILE", str(path))
        assert warnings_of(alerts) == ""

    assert [letter[:2] for letter in box.letters] == [(PEOPLE, "credcore: a run of prämien failed")]


def test_mail_can_be_encrypted_from_the_start(certificate, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate[0]))
    with mail_server(ssl_context=certificate[1]) as box:
        assert warnings_of(mail(box, smtp_security="tls")) == ""
    assert len(box.letters) == 1


def test_a_mail_server_that_cannot_encrypt_gets_nothing_and_the_webhook_still_does(hook):
    with mail_server() as box:
        assert "STARTTLS" in warnings_of(mail(box, webhook=hook.url))
    assert (len(box.letters), len(hook.posts)) == (0, 1)
    assert "<!channel>" not in hook.posts[0]["text"]


def test_a_webhook_can_be_named_by_a_variable_and_a_redirect_is_no_delivery(hook, monkeypatch):
    alerts = Alerts(webhook="$CHAT_URL")
    assert "CHAT_URL is not set" in warnings_of(alerts)
    monkeypatch.setenv("CHAT_URL", hook.url)
    assert warnings_of(alerts) == ""
    hook.status = 302
    assert warnings_of(alerts).endswith("HTTP Error 302: As asked at /***")


def test_passwords_are_taken_out_of_any_message(monkeypatch):
    monkeypatch.setenv("PGPASSWORD", "hunter2")
    text = "postgresql://me:p@ss@db/x, host=db password=abc, or 'hunter2'"
    assert without_secrets(text, Alerts()) == (
        "postgresql://me:***@db/x, host=db password=*** or '***'"
    )


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"email": PEOPLE}, "set both 'email' and 'smtp_host'"),
        ({"email": "a@example.com, b@example.com", "smtp_host": "m"}, "not one address"),
        ({"smtp_password": TOKEN}, "CREDCORE_SMTP_PASSWORD"),
        ({"webhook": f"ftp://{TOKEN}"}, "one http"),
        ({"webhook": [f"https://localhost/{TOKEN}"]}, "one http"),
        ({"webhook": f"https://me:{TOKEN}@localhost/"}, "no user name"),
        (
            {"email": PEOPLE, "smtp_host": "m", "smtp_user": "me", "smtp_security": "none"},
            "unencrypted",
        ),
    ],
)
def test_alerts_that_cannot_work_are_refused_without_quoting_a_secret(values, message):
    with pytest.raises(InputError, match=message) as raised:
        Alerts.checked(values)
    assert TOKEN not in str(raised.value)
