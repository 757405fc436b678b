from cartjax.core.processes.autoregression import Autoregression
from cartjax.runtime import programs
from cartjax.runtime.devices import working_bytes


def test_the_memory_estimate_covers_what_xla_allocates():
    shape = programs.shape_for(128, 2, Autoregression(1, False))
    steps = programs.steps_for(shape)
    for step in (steps.begin, steps.warm_up, steps.sample, steps.decide):
        used = step.program.result().memory_analysis()
        total = used.argument_size_in_bytes + used.output_size_in_bytes + used.temp_size_in_bytes
        assert total < working_bytes(shape)
