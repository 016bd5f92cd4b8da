# The paper's settings: config.yaml as it stands.
version: 1
