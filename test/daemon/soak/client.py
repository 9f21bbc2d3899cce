"""One client of the soak: random operations, each of which checks what it sees."""

import errno
import os
import random
import struct

CARD, INTEGRATED, FUTURE_VF = "0000:03:00.0", "0000:00:02.0", "0000:03:00.1"
BASE, SIZE, PAGE = 0x200000, 4 << 20, 4096

# What another client's rmdir or unbind may cause. libfuse gives ESTALE for a forgotten node.
REMOVED = {errno.ENOENT, errno.ESTALE}
UNBOUND = REMOVED | {errno.ENODEV, errno.ECANCELED}


class Wrong(Exception):
    pass


def expect(condition, what):
    if not condition:
        raise Wrong(what)


class Client:
    def __init__(self, sys, number, seed, count):
        self.random = random.Random(seed)
        self.count = count
        self.sys = sys
        self.lab = f"{sys}/kernel/config/xefs"
        self.own = f"{self.lab}/processes/client{number}"

    # An operation is one of these four. Each returns None if it fails as `allowed`.

    def attempt(self, call, allowed):
        self.count()
        try:
            return call()
        except OSError as error:
            if error.errno not in allowed:
                raise
            return None

    def directory(self, call, path, allowed=()):
        return self.attempt(lambda: call(path) or True, allowed)

    def write(self, path, data, allowed=(), at=0):
        def call():
            with open(os.open(path, os.O_WRONLY), "wb", buffering=0) as file:
                return os.pwrite(file.fileno(), data.encode("latin1"), at)

        return self.attempt(call, allowed)

    def read(self, path, allowed=(), at=0, size=None, piece=1 << 16):
        def call():
            with open(path, "rb", buffering=0) as file:
                if size:
                    return os.pread(file.fileno(), size, at)
                return b"".join(iter(lambda: file.read(piece), b""))

        return self.attempt(call, allowed)

    def restart(self):
        self.directory(os.rmdir, self.own, {errno.ENOENT})
        for below in ("", f"/{INTEGRATED}", f"/{INTEGRATED}/rcs0"):
            self.directory(os.mkdir, self.own + below)
        self.write(f"{self.own}/ctl", f"mmap {BASE} {SIZE}")

    def make_or_remove_group(self):
        group = f"{self.sys}/kernel/config/xe/{self.random.choice([CARD, FUTURE_VF])}"
        call = self.random.choice([os.mkdir, os.mkdir, os.rmdir])
        self.directory(call, group, REMOVED | {errno.EEXIST})

    def batch_file(self):
        gpu = self.random.choice([CARD, FUTURE_VF])
        return f"{self.sys}/kernel/config/xe/{gpu}/ctx_restore_post_bb"

    def write_batch(self):
        lines = f"rcs reg 4F100 {self.random.getrandbits(32):08x}\n" * 8
        self.write(self.batch_file(), lines, REMOVED | {errno.EBUSY})

    def read_batch_in_pieces(self):
        words = (self.read(self.batch_file(), REMOVED, piece=64) or b"").strip(b"\0").split()
        values = words[3::3]
        expect(len(values) in (0, 8) and len(set(values)) <= 1, f"a torn batch: {words}")

    def bind_or_unbind(self):
        file = self.random.choice(["bind", "bind", "unbind"])
        self.write(f"{self.sys}/bus/pci/drivers/xe/{file}", CARD, {errno.EBUSY, errno.ENODEV})

    def share_a_page(self):
        mem = f"{self.lab}/processes/shared/mem"
        self.write(mem, chr(self.random.randrange(256)) * PAGE, at=BASE + PAGE // 2)
        page = self.read(mem, at=BASE + PAGE // 2, size=PAGE)
        expect(len(page) == PAGE and len(set(page)) == 1, "a torn page")

    def store_from(self, gpu, allowed=()):
        address = BASE + self.random.randrange(16) * (SIZE // 16)
        value = self.random.getrandbits(32)
        batch = f"10000002 {address:x} 0 {value:x}"
        if not self.write(f"{self.own}/{gpu}/rcs0/submit", batch, allowed):
            return False
        stored = self.read(f"{self.own}/mem", at=address, size=4)
        expect(stored == struct.pack("<I", value), f"{gpu} lost a store")
        return True

    def submit_in_place(self):
        self.store_from(INTEGRATED)

    def submit_with_migration(self):
        if self.store_from(CARD, UNBOUND):
            return
        self.directory(os.rmdir, f"{self.own}/{CARD}", REMOVED)
        for below in (CARD, f"{CARD}/rcs0"):
            self.directory(os.mkdir, f"{self.own}/{below}", UNBOUND)

    def change_mappings(self):
        whole = f"{BASE} {SIZE}"
        lines = self.random.choice([f"migrate {whole}", f"munmap {whole}\nmmap {whole}"])
        self.write(f"{self.own}/ctl", lines)

    def earn_a_ban(self):
        queue = f"{self.own}/{INTEGRATED}/rcs0.doomed"
        self.directory(os.mkdir, queue)
        self.write(f"{queue}/submit", "10000002 10000000 0 1")
        expect(b"state banned" in self.read(f"{queue}/status"), "a wild store went unpunished")
        self.directory(os.rmdir, queue)

    def be_refused(self):
        expect(not self.write(f"{self.own}/ctl", "junk", {errno.EINVAL}), "junk was taken")

    def look_around(self):
        device = self.read(f"{self.sys}/bus/pci/devices/{CARD}/device")
        expect(device == b"0xe211\n", f"the device is {device}")
        self.directory(os.listdir, f"{self.lab}/processes")
        self.read(f"{self.own}/maps")
        self.read(f"{self.lab}/devices/{CARD}/stats", UNBOUND)

    WEIGHTS = {
        restart: 2,
        make_or_remove_group: 8,
        write_batch: 12,
        read_batch_in_pieces: 12,
        bind_or_unbind: 1,
        share_a_page: 10,
        submit_in_place: 15,
        submit_with_migration: 6,
        change_mappings: 3,
        earn_a_ban: 1,
        be_refused: 3,
        look_around: 6,
    }

    def work(self, wanted):
        self.restart()
        while wanted():
            self.random.choices(list(self.WEIGHTS), self.WEIGHTS.values())[0](self)
