import pytest

from warehouse.books import copied, start


@pytest.fixture(scope="session")
def priced_once(new_user):
    user = start(new_user())
    user.credcore("run")
    return user


@pytest.fixture
def book(priced_once, tmp_path):
    """Return a user whose project already has run 1, for 2026."""
    return copied(priced_once, tmp_path)
