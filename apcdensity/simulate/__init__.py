"""Tables from known components."""
