#!/bin/bash
# Installs or upgrades Forewave from this checkout. See docs/station.md.
#
# Each version gets its own environment, and one link chooses among them. So a failed download
# or a power cut leaves the old version whole, and a second run changes and restarts nothing.
set -euo pipefail
umask 022

readonly ROLES=(station site aggregator)
# PyPI has no 32-bit ARM wheel of these, or of what they need: module=Debian's package.
readonly WITHOUT_WHEELS=(numpy=python3-numpy msgpack=python3-msgpack gpiod=python3-libgpiod
    cryptography=python3-cryptography yaml=python3-yaml)
here=$(cd -- "$(dirname -- "${BASH_SOURCE[0]}")" && pwd)
checkout=$(dirname -- "$here")
python=${PYTHON:-python3}
root=""
roles=()
changed=()

usage() {
    cat <<'END'
usage: sudo firmware_config/install.sh [--root FOLDER] [station] [site] [aggregator]

Roles that are installed already are upgraded too. A first run with none installs a station.
  --root FOLDER  put every file under FOLDER, and leave this system's packages and services alone
END
}

fail() {
    echo "install.sh: $*" >&2
    exit 1
}

is_live() { [[ -z $root ]]; }
is_booted() { is_live && [[ -d /run/systemd/system ]]; }
is_32_bit() { "$python" -c 'import sys; sys.exit(sys.maxsize > 2**32)'; }
has_role() { [[ " ${roles[*]} " == *" $1 "* ]]; }
is_raspberry_pi() { [[ -f $root/boot/firmware/config.txt ]]; }
has_changed() { [[ " ${changed[*]} " == *" $1 "* ]]; }

read_arguments() {
    local asked=" " role
    while (($#)); do
        case $1 in
        station | site | aggregator) asked+="$1 " ;;
        --root)
            [[ -d ${2:-} ]] || fail "--root needs a folder that exists"
            root=$(cd -- "$2" && pwd -P)
            [[ $root != / ]] || fail "--root / is this system: leave the option out"
            shift
            ;;
        -h | --help) usage && exit 0 ;;
        *) usage >&2 && fail "unknown argument: $1" ;;
        esac
        shift
    done
    for role in "${ROLES[@]}"; do
        if [[ $asked == *" $role "* || -e $root/etc/systemd/system/forewave-$role.service ]]; then
            roles+=("$role")
        fi
    done
    ((${#roles[@]})) || roles=(station)
}

check_system() {
    local cure="use Raspberry Pi OS or Debian, 13 or later; a Raspberry Shake needs a second Pi"
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "Forewave needs Python 3.11 or later: $cure"
    if is_32_bit; then
        # The Python of Debian 13. The NumPy of Debian 12 is too old.
        "$python" -c 'import sys; sys.exit(sys.version_info < (3, 13))' ||
            fail "a 32-bit system takes Debian's NumPy, which is too old here: $cure"
        ! has_role aggregator || fail "an aggregator needs a 64-bit system"
    fi
    command -v systemd-sysusers >/dev/null || fail "this system has no systemd: $cure"
    if is_live; then
        ((EUID == 0)) || fail "run this with sudo"
        is_booted || systemd-detect-virt --quiet --chroot ||
            fail "systemd is not running; for an image, run this in a chroot or use --root"
    fi
}

has_program() {
    local folders=$root/usr/sbin:$root/usr/bin:$root/sbin:$root/bin
    ! is_live || folders+=:$PATH
    PATH=$folders type -P "$1" >/dev/null
}

has_headers() {
    [[ -e $("$python" -c 'import sysconfig; print(sysconfig.get_path("include"))')/Python.h ]]
}

install_packages() {
    local missing=() each
    "$python" -c 'import ensurepip' 2>/dev/null || missing+=(python3-venv)
    # A time service that someone has chosen stays. Only systemd-timesyncd gives way.
    has_program chronyd || has_program ntpd || missing+=(chrony)
    # From Debian 13 on, only timesyncd saves the time for a computer that has no clock of its own.
    has_program fake-hwclock || missing+=(fake-hwclock)
    if [[ ${roles[*]} != aggregator ]]; then # for the sound actuator
        has_program aplay || missing+=(alsa-utils)
        has_program espeak-ng || missing+=(espeak-ng)
    fi
    has_program cc || missing+=(gcc libc6-dev) # for the compiled helper
    has_headers || missing+=(python3-dev)
    ! is_raspberry_pi || has_program dtc || missing+=(device-tree-compiler)
    if is_32_bit; then
        for each in "${WITHOUT_WHEELS[@]}"; do
            "$python" -c "import ${each%=*}" 2>/dev/null || missing+=("${each#*=}")
        done
    fi
    ((${#missing[@]})) || return 0
    if is_live; then
        apt-get update
        DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends "${missing[@]}"
        fake-hwclock save # its own first saving may be an hour away
    else
        echo "The image also needs these packages: ${missing[*]}"
    fi
}

# Sets `release` to a whole environment for this source, these extras and this Python.
build_release() {
    local extras=feeds,gpio,notify,seed,sign digest sharing=()
    ! has_role aggregator || extras+=,aggregator,broker,enroll
    if is_32_bit; then
        extras=${extras/seed,/} # pymseed has neither a wheel nor a Debian package
        sharing=(--system-site-packages)
    fi
    digest=$(
        cd "$checkout"
        {
            echo "$extras"
            "$python" -c 'import sys; print(sys.version_info[:2])'
            find pyproject.toml hatch_build.py edge -type f -not -name '*.pyc' -not -name '*.so' \
                -print0 | LC_ALL=C sort -z | xargs -0 sha256sum
        } | sha256sum
    )
    release=$home/releases/${digest:0:12}
    [[ ! -e $release/whole ]] || return 0
    echo "Installing Forewave[$extras] in $release"
    rm -rf -- "$release"
    if ! { "$python" -m venv "$release" "${sharing[@]}" &&
        "$release/bin/python" -m pip install --quiet --disable-pip-version-check --no-cache-dir \
            --only-binary :all: "${checkout}[$extras]"; }; then
        rm -rf -- "$release"
        fail "the packages did not install, and nothing was switched; check the network and the disk"
    fi
    sync -f "$release"
    touch "$release/whole"
}

check_configurations() {
    local role file
    for role in "${roles[@]}"; do
        file=$root/etc/forewave/$role.toml
        [[ ! -e $file ]] || "$release/bin/python" -c '
import sys
from forewave.config.load import load_any
try:
    load_any(sys.argv[1])
except ValueError as error:
    sys.exit(str(error))' "$file" || fail "this version refuses $file, so nothing was switched"
    done
}

# put SOURCE TARGET LABEL: a file of ours. LABEL is noted if it has changed.
put() {
    local source=$1
    [[ $source == /* ]] || source=$here/$source
    cmp -s -- "$source" "$root$2" && return
    install -D -m 644 -- "$source" "$root$2.new"
    sync -- "$root$2.new"
    mv -f -- "$root$2.new" "$root$2"
    changed+=("$3")
}

# offer SOURCE TARGET LABEL: a file that is the owner's to edit once it is there.
offer() { [[ -e $root$2 ]] || put "$@"; }

put_overlay() {
    local built
    if ! command -v dtc >/dev/null; then
        echo "The overlay $1 is left out: it needs device-tree-compiler on this computer."
        return
    fi
    built=$(mktemp)
    dtc -q -@ -O dtb -o "$built" "$here/boot/$1.dts"
    put "$built" "/boot/firmware/overlays/$1.dtbo" overlay
    rm -f -- "$built"
}

point() {
    mkdir -p -- "$(dirname -- "$2")"
    ln -sfn -- "$1" "$2.new"
    mv -fT -- "$2.new" "$2"
}

install_role() {
    local name=forewave-$1 state
    put "systemd/$name.sysusers" "/etc/sysusers.d/$name.conf" users
    systemd-sysusers --root "${root:-/}" - <"$here/systemd/$name.sysusers"
    put "systemd/$name.service" "/etc/systemd/system/$name.service" "$1"
    # systemd would make it at the first start, but `forewave doctor` comes before that.
    state=$root/var/lib/$(sed -n 's/^StateDirectory=//p' "$here/systemd/$name.service")
    if [[ ! -e $state ]]; then
        install -d -m 750 -- "$state"
        ((EUID != 0)) || chown "$(grep "^$name:" "$root/etc/passwd" | cut -d: -f3,4)" "$state"
    fi
    [[ $1 == aggregator ]] || put udev/70-forewave.rules /etc/udev/rules.d/70-forewave.rules udev
    [[ $1 != station ]] ||
        put udev/71-forewave-station.rules /etc/udev/rules.d/71-forewave-station.rules udev
}

set_up_raspberry_pi() {
    local config=$root/boot/firmware/config.txt
    is_raspberry_pi || return 0
    [[ ${roles[0]} != station ]] || put_overlay forewave-adxl355
    offer boot/forewave.txt /boot/firmware/forewave.txt boot
    offer systemd/watchdog.conf /etc/systemd/system.conf.d/forewave.conf boot
    offer systemd/journald.conf /etc/systemd/journald.conf.d/forewave.conf boot
    if ! grep -Eq '^[#[:space:]]*include forewave\.txt' "$config"; then
        printf '\n[all]\ninclude forewave.txt\n' >>"$config"
        changed+=(boot)
    fi
}

# Only what runs is restarted. It fails if a service does not become ready.
restart_services() {
    local role
    for role in "${roles[@]}"; do
        if [[ " ${running[*]} " == *" $role "* ]] && { has_changed release || has_changed "$role"; }; then
            systemctl restart "forewave-$role" || return 1
        fi
    done
}

apply_to_system() {
    local role running=()
    for role in "${roles[@]}"; do
        ! systemctl is-active --quiet "forewave-$role" || running+=("$role")
    done
    systemctl daemon-reload
    if has_changed udev; then
        udevadm control --reload
        udevadm trigger --subsystem-match=gpio --subsystem-match=iio
    fi
    ! has_changed chrony || systemctl try-restart chrony || true
    restart_services && return
    [[ -n $previous ]] || fail "a service did not start; see: journalctl -u 'forewave-*'"
    point "$previous" "$home/current"
    restart_services || true
    fail "the new version did not start, so the old one is back; see: journalctl -u 'forewave-*'"
}

say_what_is_next() {
    local role file
    ((${#changed[@]})) || echo "Nothing has changed."
    echo "Installed: ${roles[*]}, $("$release/bin/forewave" --version)."
    ! has_changed boot || echo "Reboot once, for the watchdog and the boot settings."
    for role in "${roles[@]}"; do
        file=/etc/forewave/$role.toml
        [[ -e $root$file ]] || cat <<END

Next, for the $role:
  sudo forewave init $role --config $file
  sudo -u forewave-$role forewave doctor --config $file
  sudo systemctl enable --now forewave-$role
END
    done
}

read_arguments "$@"
check_system
home=$root/opt/forewave
mkdir -p -- "$home/releases" "$root/etc/forewave"
exec 9<"$home"
flock --nonblock 9 || fail "another installation is running; wait for it to end"
install_packages
build_release
check_configurations
for each in "${roles[@]}"; do install_role "$each"; done
offer chrony/forewave.conf /etc/chrony/conf.d/forewave.conf chrony
set_up_raspberry_pi

previous=$(readlink -- "$home/current" || true)
if [[ $previous != "releases/${release##*/}" ]]; then
    point "releases/${release##*/}" "$home/current"
    changed+=(release)
fi
point ../../../opt/forewave/current/bin/forewave "$root/usr/local/bin/forewave"
! is_booted || apply_to_system
if has_changed release; then
    for each in "$home"/releases/*; do
        [[ $each == "$release" || $each == "$home/$previous" ]] || rm -rf -- "$each"
    done
fi
say_what_is_next
