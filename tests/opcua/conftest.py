from tests.opcua.bench import dcs, hurried, shared_dcs

__all__ = ["dcs", "hurried", "shared_dcs"]
