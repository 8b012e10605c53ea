"""Small files, laid out as other programs write them."""

import math
import struct

import h5py
import numpy as np

TAGS = "Timestamp,TagName,Value,Units\n" + "".join(
    f"2024-07-01 10:00:00.{k:02},{tag},{value + k},{unit}\n"
    for k in range(6)
    for tag, value, unit in (("GenSpeed", 1500, "rpm"), ("Rotor speed", 10, "rpm"), ("Oil", 40, "degC"))
)
STATUS_MAP = """format = 1
turbine = "full.toml"
timezone = "Europe/Paris"
healthy = [0, 2024-07-01T10:00:00]
status = { column = "Mode", running = ["Run", 2] }
[channels]
azimuth_m = { column = "Azimuth", unit = "deg" }
"""
FAULTS = """format = 1
[draw]
faults = 2
healthy = 0.01
length = 0.01
gap = 0.01
[[draw.fault]]
target = "omega_g"
kind = "gain"
value = { around = 1, range = [0.05, 0.5], log = true }
"""
UNRECORDED = dict.fromkeys(["beta1", "beta2", "beta3", "beta_ref", "tau_g", "tau_g_ref"], False)
ROWS = 50
RAMP = np.linspace(1, 1.02, ROWS)


TSR, PITCH = np.array([2.0, 7.5, 12.0]), np.array([-2.0, 0.0, 10.0, 30.0])
CQ = np.array([[0.01, 0.012, 0.03, 0.04], [0.055, 0.06, 0.02, -0.1], [0.02, 0.025, -0.04, -0.3]])
CP = CQ * TSR[:, None]


def lines(*rows, separator=","):
    return "".join(separator.join(x if isinstance(x, str) else f"{x:.12g}" for x in row) + "\n" for row in rows)


def rosco(**tables):
    parts = {"Pitch angle vector, 4 entries (deg)": [PITCH], "TSR vector": [TSR], "Wind speed vector": [[11.4]]}
    parts |= {f"{name} coefficient": values for name, values in tables.items()}
    return "# Rotor tables\n\n" + "".join(f"# {key}\n{lines(*rows, separator='   ')}\n" for key, rows in parts.items())


POINTS = lines(
    ["Pitch [rad]", "Lambda", "Cp"], *((math.radians(PITCH[j]), TSR[i], CP[i, j]) for i, j in np.ndindex(3, 4))
)


def hawc2(folder, form):
    channels = [
        ("Time", "s", "Time", 900 + 0.01 * np.arange(1, ROWS + 1)),
        ("bea2 angle", "deg", "pitch1 angle", 5 * RAMP),
        ("bea2 angle_speed", "deg/s", "pitch1 angle speed", -RAMP),
        (" Omega", "rad/s", "Rotor speed", 1.5 * RAMP),
        ("WSP gl. coo.,Vx", "m/s", "Free wind speed Vx, gl. coo, of gl. pos    0.00,   0.00, -90.00", RAMP),
        ("WSP gl. coo.,Vy", "m/s", "Free wind speed Vy, gl. coo, of gl. pos    0.00,   0.00, -90.00", 8 * RAMP),
        ("DLL inp  1:  2", "-", "DLL : 1 inpvec :  2  pitch angle reference of blade 1 [rad]", 0.1 * RAMP),
    ]
    values = np.array([channel[3] for channel in channels])
    scales = np.abs(values).max(axis=1) / 32000
    rule = "_" * 120
    lines = [rule, "  Version ID : HAWC2MB", "", "", rule, "  Result file : ./res/old name.dat", rule]
    lines += [
        "   Scans    Channels    Time [sec]      Format",
        f"{ROWS:11}{len(channels):7}{ROWS / 100:15.3f}   {form}",
    ]
    lines += ["", "  Channel   Variable Description", ""]
    lines += [f"{i:6}      {name:31}{unit:11}{text}" for i, (name, unit, text, _) in enumerate(channels, 1)]
    lines += [rule, "Scale factors:", *(f"  {scale:.5E}" for scale in scales)] if form == "BINARY" else [rule]
    (folder / "run.sel").write_bytes("\r\n".join(lines).encode())
    if form == "BINARY":
        (values / scales[:, None]).round().astype("<i2").tofile(folder / "run.dat")
    else:
        np.savetxt(folder / "run.dat", values.T, "%12.5E")
    return folder / "run.sel"


def bladed(folder, access):
    groups = {
        "04": [("Demanded generator speed", "A/T", 150), ("Measured generator speed", "A/T", 160)],
        "05": [("Rotor speed", "A/T", 1.7), ("Generator speed", "A/T", 161), ("Generator torque", "FL", 3e4)],
        "07": [("Rotor speed", "A/T", 1.7), ("Hub wind speed magnitude", "L/T", 8), ("POW2", "P", 1)],
        "08": [("Blade 1 pitch angle", "A", 0.1), ("Blade 1 demanded pitch angle", "A", 0.2)],
    }
    for number, variables in groups.items():
        names = "\n          ".join(f"'{name}'" if " " in name else name for name, _, _ in variables)
        (folder / f"run.%{number}").write_text(
            f"FILE\trun.${number}\nACCESS\t{access}\nFORMAT\tR*4\nNDIMENS\t2\nDIMENS\t{len(variables)}\t{ROWS}\n"
            f"VARIAB\t{names}\nVARUNIT\t{' '.join(unit for _, unit, _ in variables)}\nAXISLAB\t'Time'\nAXIUNIT\tT\n"
            "AXIMETH\t2\nMIN \t0.0000000E+000\nSTEP\t9.9999998E-003\nNVARS\t0\nULOADS  1 2\n\t3 4\n"
        )
        values = np.outer(RAMP, [size for _, _, size in variables])
        np.savetxt(folder / f"run.${number}", values) if access == "S" else values.astype("<f4").tofile(
            folder / f"run.${number}"
        )
    (folder / "run.%41").write_text("NDIMENS\t3\nDIMENS\t8 4 50\nAXIUNIT\tL\n")
    (folder / "run.$PJ").write_text("<BladedProject>")
    return folder / "run.$PJ"


def save_7_3(path, variables):
    def store(group, name, value):
        if isinstance(value, dict):
            item = group.create_group(name)
            for key, part in value.items():
                store(item, key, part)
        elif isinstance(value, str):
            item = group.create_dataset(name, data=np.array([[ord(c)] for c in value], "u2"))
        elif isinstance(value, tuple):
            cells = group.file.require_group("#refs#")
            references = [[store(cells, str(len(cells)), part).ref] for part in value]
            item = group.create_dataset(name, data=references, dtype=h5py.ref_dtype)
        else:
            item = group.create_dataset(name, data=np.atleast_2d(value).T.astype(float), compression="gzip")
        item.attrs["MATLAB_class"] = np.bytes_({dict: "struct", str: "char", tuple: "cell"}.get(type(value), "double"))
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            store(file, name, value)
        file["elsewhere"] = h5py.ExternalLink("other.mat", "/")
    with path.open("rb+") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def outb(kind):
    """Two channels at three times, in each of OpenFAST's four layouts."""
    length = 20 if kind == 4 else 10
    data = struct.pack("<h", kind) + struct.pack("<h", length) * (kind == 4)
    data += struct.pack("<iidd", 2, 3, *((10, 3) if kind == 1 else (0, 0.5)))
    data += struct.pack("<4f", 4, 4, 10, -8000) * (kind != 3) + struct.pack("<i4s", 4, b"note")
    data += b"".join(text.ljust(length).encode() for text in ("Time", "WindSpeed", "Power", "(s)", "(m/s)", "(kW)"))
    data += struct.pack("<3i", 3, 8, 13) * (kind == 1)
    values = np.array([[8.5, 9.25, 10], [1200.25, -3.5, 2100]]).T
    return data + (values.astype("<f8") if kind == 3 else (values * 4 + [10, -8000]).astype("<i2")).tobytes()


def bts():
    """A 3 by 4 grid and a tower point, with u = 8 + step + 0.1·(z − hub) + 0.05·y."""
    u = 8 + np.arange(2)[:, None, None] + 0.1 * np.array([-10, 0, 10])[:, None] + 0.05 * np.array([-15, -5, 5, 15])
    points = np.zeros((2, 13, 3))
    points[:, :12, 0] = u.reshape(2, 12) * 100 - 500
    head = struct.pack("<h4i12fi", 8, 3, 4, 1, 2, 10, 10, 0.05, 8, 90, 80, 100, -500, 1, 0, 1, 0, 2)
    return head + b"hi" + points.round().astype("<i2").tobytes()
