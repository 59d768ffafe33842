site: site.yaml
sources:
  - {format: listener, serial: /dev/ttyACM0, baud: 115200, anchor: a0}
  - {format: atlas, serial: /dev/ttyACM1, anchor: a1}
  - {format: plain, udp: 8787}
  - {format: plain, tcp_listen: 8788}
