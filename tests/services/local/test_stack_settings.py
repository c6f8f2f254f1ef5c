from rolandic_services.local.stack import EMBEDDED, serve
from rolandic_services.settings import Settings


def test_an_embedded_stack_does_not_inherit_another_installation(monkeypatch, tmp_path):
    theirs = {"ROLANDIC_DATABASE_URL": "sqlite:///lab.db", "rolandic_storage_url": str(tmp_path / "lab")}
    others = {"PGPASSWORD": "a", "AWS_REGION": "b", "ROLANDIC_TEST_DATA": "c"}
    for name, value in (theirs | others).items():
        monkeypatch.setenv(name, value)

    env = serve(Settings.load(home=tmp_path, **EMBEDDED), "api").env

    assert theirs.keys() & env.keys() == set()
    assert {name: env[name] for name in others} == others
    assert env["ROLANDIC_HOME"] == str(tmp_path)
