from cartjax.inference.jobs import shape_of
from cartjax.runtime.shapes import steps_for
from tests.series import censored_model


def test_the_memory_estimate_covers_what_xla_allocates():
    shape = shape_of(censored_model()._specification)
    steps = steps_for(shape)
    for program in (steps.begin, steps.warm_up.program, steps.sample.program, steps.decide.program):
        used = program.executable.result().memory_analysis()
        total = used.argument_size_in_bytes + used.output_size_in_bytes + used.temp_size_in_bytes
        assert total < shape.working_bytes
