"""What the workflow needs around the experiments: reruns, manifests, verification and archives."""
