"""The control plane: ZMQ messages, the controller, the nodes' client and retransmission."""
