from rolandic_services import processes


def test_a_port_is_handed_out_once_although_nothing_listens_on_it_yet(monkeypatch):
    monkeypatch.setattr(processes, "_PORTS", range(19_000, 19_200))
    assert len({processes.free_port() for _ in range(60)}) == 60
