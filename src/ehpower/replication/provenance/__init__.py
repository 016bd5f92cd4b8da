"""What a result rests on: stamps for reruns, the manifest, verification and archives."""
