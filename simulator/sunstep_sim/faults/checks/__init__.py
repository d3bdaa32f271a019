"""What must hold on any day. Judged from the plant's truth and the wire, never from the controller's beliefs."""
