from regpose.errors import warn
from regpose_cli import console


def missing(number):
    return (
        f"The video videos/day{number}.mp4 cannot be found. Put it under the project's folder. "
        f"Until then, only the images of 'day{number}' are tracked."
    )


def test_warnings_of_one_kind_are_printed_as_one_that_names_them_all(capsys):
    with console.plain_warnings():
        for message in (missing(1), "The mask is odd.", missing(2), missing(3), missing(2)):
            warn(message)
        console.note("Fitting")
        warn(missing(4))
        console.note("Tracking")
    assert capsys.readouterr().err.splitlines() == [
        f"Warning: {missing(1)} Likewise for 2 more: videos/day2.mp4; videos/day3.mp4.",
        "Warning: The mask is odd.",
        "Fitting",
        "Tracking",
        f"Warning: {missing(4)}",
    ]
