"""The files that docs/tutorial.md names, made from BCI Competition IV 2b as a lab's own amplifier might save them."""

import edfio

PEOPLE = {"p1": "B01", "p2": "B02", "p3": "B03", "p4": "B04"}
MARKERS = {"left_hand": "1", "right_hand": "2"}


def write_tutorial_files(iv_2b, folder):
    sessions = {"my-run.edf": "B0504E", "my-next-run.edf": "B0505E"}
    for person, subject in PEOPLE.items():
        sessions |= {
            f"my-lab/{person}/day1.edf": f"{subject}04E",
            f"my-lab/{person}/day2.edf": f"{subject}05E",
        }
    for name, session in sessions.items():
        file = edfio.read_edf(iv_2b / f"{session}.edf")
        for number, signal in enumerate(file.signals, 1):
            signal.label = f"Ch{number}"
        file.set_annotations([one._replace(text=MARKERS[one.text]) for one in file.annotations])
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        file.write(folder / name)
