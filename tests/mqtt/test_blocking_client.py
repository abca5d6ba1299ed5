import pytest

from support.brokers.certificates import Authority
from support.waiting import wait_for
from windvigil.mqtt.client import BlockingClient, BrokerError
from windvigil.mqtt.settings import BrokerSettings


@pytest.mark.parametrize("version", ["3.1.1", "5"])
def test_messages_arrive_in_order(broker, version):
    with BlockingClient(BrokerSettings(url=broker.url, mqtt_version=version)) as client:
        client.subscribe("numbers/#")
        for number in range(500):
            client.publish("numbers/next", str(number))
        assert [int(client.receive(60).payload) for _ in range(500)] == list(range(500))


def test_it_subscribes_again_after_the_broker_restarts(broker, subscribe):
    with BlockingClient(BrokerSettings(url=broker.url)) as client:
        client.subscribe("news")
        broker.stop()
        wait_for(lambda: not client.connected)
        broker.start()
        subscribe(broker).publish("news", b"back", retain=True)
        assert client.receive(60).payload == b"back"


def test_a_wrong_password_is_named_and_not_shown(start_broker):
    broker = start_broker(users={"team": "right"})
    settings = BrokerSettings(url=broker.url.replace("://", "://team:hunter2@"))
    with pytest.raises(BrokerError, match="password") as refusal, BlockingClient(settings):
        pass
    assert "hunter2" not in f"{refusal.value} {settings} {settings!r}"


def test_a_certificate_from_another_authority_is_named(start_broker, tmp_path):
    broker = start_broker(tls=True)
    settings = BrokerSettings(url=broker.url, ca_file=str(Authority(tmp_path / "other").ca_file))
    with pytest.raises(BrokerError, match="not trusted"), BlockingClient(settings):
        pass


def test_a_message_that_the_acl_forbids_is_an_error_under_mqtt_5(start_broker):
    broker = start_broker(users={"reader": "word"}, acl="user reader\ntopic read #\n")
    settings = BrokerSettings(url=broker.url_for("reader"), mqtt_version="5")
    with pytest.raises(BrokerError, match="not authorized"), BlockingClient(settings) as client:
        client.publish("anything", b"1")
