"""The limits on what audio may hold."""

from vlafp_jax.errors import AudioError

MAX_CHANNELS = 32
MIN_SAMPLE_RATE = 1_000
MAX_SAMPLE_RATE = 768_000


def check_limits(name: str, sample_rate: float, channels: int) -> None:
    if channels > MAX_CHANNELS:
        raise AudioError(
            f"{name}: has {channels} channels, over the limit of {MAX_CHANNELS}; mix it down"
        )
    if not MIN_SAMPLE_RATE <= sample_rate <= MAX_SAMPLE_RATE:
        raise AudioError(
            f"{name}: its sample rate of {sample_rate} Hz is outside "
            f"{MIN_SAMPLE_RATE}-{MAX_SAMPLE_RATE} Hz; resample it"
        )
