import socket

from windvigil_trainer.demo.broker import embedded_broker

CONNECT_AS_MQTT_5 = b"\x10\x0e\x00\x04MQTT\x05\x02\x00\x3c\x00\x00\x01c"


def test_it_refuses_mqtt_5_so_that_a_push_need_not_wait_to_find_out():
    with embedded_broker() as url:
        address = ("127.0.0.1", int(url.rpartition(":")[2]))
        with socket.create_connection(address, timeout=60) as connection:
            connection.sendall(CONNECT_AS_MQTT_5)
            assert connection.recv(4) == b"\x20\x02\x00\x01"
