//go:build hwtest

package image

import (
	"archive/zip"
	"bytes"
	"crypto/rand"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/aerialbox/aerial/hwtest/internal/pivm"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
	"github.com/aerialbox/aerial/protocols/captest"
)

const (
	program   = "github.com/aerialbox/aerial/appliance/cmd/aerial"
	ntpServer = "github.com/aerialbox/aerial/hwtest/image/testdata/ntpserver"
)

// notepad returns text as Windows Notepad's "Unicode" saves it.
func notepad(text string) []byte {
	out, _ := binary.Append(nil, binary.LittleEndian, utf16.Encode([]rune("\ufeff"+strings.ReplaceAll(text, "\n", "\r\n"))))
	return out
}

// replaced returns text with each old, new pair applied once. Each must apply.
func replaced(t *testing.T, text string, pairs ...string) string {
	t.Helper()
	for i := 0; i < len(pairs); i += 2 {
		if !strings.Contains(text, pairs[i]) {
			t.Fatalf("%q is not in:\n%s", pairs[i], text)
		}
		text = strings.Replace(text, pairs[i], pairs[i+1], 1)
	}
	return text
}

// instance returns a copy of config.json with some edits.
func instance(t *testing.T, edits ...string) string {
	t.Helper()
	config := filepath.Join(t.TempDir(), "config.json")
	text, err := os.ReadFile(filepath.Join(captest.Root(t), "gokrazy-config/config.json"))
	must(t, err)
	must(t, os.WriteFile(config, []byte(replaced(t, string(text), edits...)), 0o600))
	return config
}

// deliver has the courier post a file of the guest's to the update route. It is
// started through gokrazy's page, as "gok run" starts a program.
func deliver(t *testing.T, vm *pivm.VM, file string) {
	t.Helper()
	courier := filepath.Join(t.TempDir(), "courier")
	rig.Output(t, "env", "GOOS=linux", "GOARCH=arm64", "go", "build", "-trimpath", "-ldflags=-s -w", "-o", courier, "./testdata/courier")
	executable, err := os.ReadFile(courier)
	must(t, err)
	page := "http://" + vm.TCP(1080)
	vm.Call(t, "PUT", page+"/uploadtemp/test/courier", string(executable))
	authorization := "Basic " + base64.StdEncoding.EncodeToString([]byte("admin:"+vm.Password))
	rig.Output(t, rig.Need(t, "curl", "curl"), "-sSf", "-u", "gokrazy:"+vm.Password, "-H", "Content-Type: application/json", page+"/divert",
		"-d", fmt.Sprintf(`{"Path": "/user/courier", "Diversion": "test/courier", "Flags": [%q, %q]}`, file, authorization))
}

// makeUpdate runs what "make update" does, with a key of the test's.
func makeUpdate(t *testing.T, vm *pivm.VM, key string, args ...string) (output string, err error) {
	t.Helper()
	cmd := exec.Command("go", append([]string{"run", "./gokrazy-config/cmd/update", "-host", vm.TCP(80), "-key", key}, args...)...)
	cmd.Dir, cmd.Env = captest.Root(t), append(os.Environ(), "AERIAL_PASSWORD="+vm.Password)
	started := time.Now()
	out, err := cmd.CombinedOutput()
	t.Logf("make update took %.0f s", time.Since(started).Seconds())
	return string(out), err
}

// minisign runs that program, which is not built on the library that we use.
func minisign(t *testing.T, args ...string) {
	t.Helper()
	rig.Output(t, rig.Need(t, "minisign", "minisign"), args...)
}

// minisignsKey returns a new secret key's file, and the public key.
func minisignsKey(t *testing.T) (file, public string) {
	t.Helper()
	file = filepath.Join(t.TempDir(), "update.key")
	minisign(t, "-G", "-W", "-s", file, "-p", file+".pub")
	text, err := os.ReadFile(file + ".pub")
	must(t, err)
	return file, strings.Split(string(text), "\n")[1]
}

// wantSigned has minisign check the update file in dir.
func wantSigned(t *testing.T, dir, publicKey string) {
	t.Helper()
	members := t.TempDir()
	rig.Output(t, rig.Need(t, "unzip", "unzip"), "-d", members, filepath.Join(dir, "aerial.update"), "manifest.*")
	minisign(t, "-V", "-H", "-P", publicKey, "-m", filepath.Join(members, "manifest.json"))
}

// wantLocked checks that gokrazy's page takes no program.
func wantLocked(t *testing.T, vm *pivm.VM) {
	t.Helper()
	for _, route := range []string{"PUT /update/root", "PUT /uploadtemp/program", "POST /divert"} {
		method, path, _ := strings.Cut(route, " ")
		if status, body, err := vm.Do(t.Context(), method, "http://"+vm.TCP(1080)+path, nil); status != http.StatusForbidden {
			t.Errorf("%s: %d %s %v", route, status, body, err)
		}
	}
}

// editedCard is a card that was edited in Notepad before its first boot, and has
// been booted.
type editedCard struct {
	*pivm.VM
	settings      []byte
	firstPassword string
}

func bootEditedCard(t *testing.T, o pivm.Options) editedCard {
	t.Helper()
	const password = "größer als 10 Zeichen"
	o.Address = "10.0.2.77"
	vm := pivm.New(t, o)
	shipped, err := vm.Card.ReadFile("aerial.toml")
	must(t, err)
	first := vm.Password
	edited := notepad(replaced(t, string(shipped),
		`# name = "aerial"`, `name = "Roof 2"`, first, password,
		`# address = ""`, `address = "`+o.Address+`/24"`, `# ntp = []`, `ntp = "127.0.0.1"`))
	must(t, vm.Card.WriteFile("aerial.toml", edited))
	vm.Boot(t)
	wantPassword(t, vm, password, first)
	if b := awaitBoard(t, vm, "the host name", func(b board) bool { return b.Hostname == "roof-2" }); b.NTP {
		t.Error("the clock is synchronised without a server")
	}
	return editedCard{vm, edited, first}
}

// releasedImage builds the card image of the first release.
func releasedImage(t *testing.T) string {
	t.Helper()
	source, out := t.TempDir(), t.TempDir()
	archive := filepath.Join(out, "source.tar")
	rig.Output(t, rig.Need(t, "git", "git"), "-C", captest.Root(t), "archive", "-o", archive, "61f1374")
	rig.Output(t, "tar", "-xf", archive, "-C", source)
	rig.Output(t, "go", "run", "-C", source, "./gokrazy-config/cmd/image", "-compress=false", "-o", out)
	return filepath.Join(out, "aerial.img")
}

// TestReleasedBoxIsUpdated gives a box of the first release a signed update with
// a kernel to try.
func TestReleasedBoxIsUpdated(t *testing.T) {
	t.Parallel()
	key, publicKey := minisignsKey(t)
	// Another config.txt makes it an update of the boot partition too. A busy
	// machine may need more than the keeper's five minutes for that.
	next := t.TempDir()
	rig.Output(t, "go", "run", "-C", captest.Root(t), "./gokrazy-config/cmd/image", "-compress=false", "-o", next, "-key", key,
		"-config", instance(t, `"dtparam=audio=on"`, `"dtparam=audio=off"`, `"Packages": [`, `"Packages": ["`+ntpServer+`",`,
			`"PackageConfig": {`, `"PackageConfig": {"`+program+`-keeper": {"CommandLineFlags": ["-trial=1h"]},`))
	wantSigned(t, next, publicKey)
	card := bootEditedCard(t, pivm.Options{
		Image: releasedImage(t), Tryboot: true, Files: map[string]string{"aerial.update": filepath.Join(next, "aerial.update")},
	})
	vm, password := card.VM, card.Password
	const changed = "changed in the dashboard"
	vm.Call(t, "PUT", "/api/playout/files/kept.txt", "kept over updates")
	vm.Call(t, "PUT", "/api/settings", `{"values": {"time_zone": "Asia/Tokyo", "password": "`+changed+`"}}`)
	wantPassword(t, vm, changed, password)

	deliver(t, vm, "/perm/aerial.update")
	// The root on the old kernel, the root on its own, and the box as it stays.
	started := time.Now()
	var b board
	for _, step := range []struct {
		boot  int
		state string
	}{{2, "trial"}, {3, "trial"}, {4, "idle"}} {
		// The emulated card is slow, so each message and each start has its own patience.
		for reached := false; !reached; {
			said, boots := b.Update.Message, vm.Boots()
			b = awaitBoard(t, vm, fmt.Sprint("boot ", step.boot), func(b board) bool {
				if b.Update.State == "failed" || b.Update.State == "fell-back" || vm.Boots() > 4 {
					t.Fatalf("the update, after %d boots: %+v", vm.Boots(), b.Update)
				}
				// Only the new root has a time server.
				reached = vm.Boots() >= step.boot && b.Update.Root == "B" && b.Update.State == step.state && (b.NTP || step.state == "trial")
				return reached || b.Update.Message != said || vm.Boots() != boots
			})
		}
		t.Logf("boot %d serves after %.0f s", step.boot, time.Since(started).Seconds())
	}
	if b.Hostname != "roof-2" || len(b.Warnings) > 0 || b.Update.Warning == "" || vm.Boots() != 4 {
		t.Errorf("after the update and %d boots: %+v", vm.Boots(), b)
	}
	boots := strings.Split(vm.Console(), "--- boot ")
	wantText(t, "the second boot", boots[2], "'0 tryboot'")
	wantText(t, "the third boot", boots[3], "aerial.kernel_trial=1")
	wantPassword(t, vm, changed, password)
	wantText(t, "the file", vm.Call(t, "GET", "/playout/files/kept.txt", ""), "kept over updates")
	wantText(t, "the settings", vm.Call(t, "GET", "/api/settings", ""), "Asia/Tokyo")

	vm.Kill()
	checkFileSystems(t, vm.Card)
	unpackRoot(t, vm.Card, pivm.RootBStart)
	if start, _, err := vm.Card.Partition(1); start != pivm.BootStart {
		t.Errorf("the boot partition is at %d, %v", start, err)
	}
	for name, want := range map[string]string{
		"aerial.toml": string(card.settings), "first-password.txt": card.firstPassword,
		"config.txt": "audio=off", "cmdline.txt": "-03\n",
	} {
		content, err := vm.Card.ReadFile(name)
		must(t, err)
		wantText(t, name, string(content), want)
	}
}

// unbootable returns a well-formed update file, made with mksquashfs, zip and
// minisign as docs/updates.md describes it, whose root has no init. Without a key
// it is not signed.
func unbootable(t *testing.T, bootID, key string) []byte {
	t.Helper()
	dir, files := t.TempDir(), t.TempDir()
	must(t, os.WriteFile(filepath.Join(files, "noise"), []byte(strings.Repeat(rand.Text(), 1000)), 0o600))
	root := filepath.Join(dir, "root.squashfs")
	rig.Output(t, rig.Need(t, "mksquashfs", "squashfs-tools"), files, root, "-noD", "-noF")
	manifest := fmt.Sprintf(`{"format": 1, "boot_id": %q, "root_sha256": %q}`, bootID, digest(t, root, 0, 1<<30))
	must(t, os.WriteFile(filepath.Join(dir, "manifest.json"), []byte(manifest), 0o600))
	if key != "" {
		minisign(t, "-S", "-s", key, "-m", filepath.Join(dir, "manifest.json"))
	}
	return []byte(rig.Output(t, rig.Need(t, "zip", "zip"), "-jqr", "-", dir))
}

// withDamagedRoot returns an update file with one bit of its root changed. The
// middle of the file would not do: it may be in a header that no reader uses.
func withDamagedRoot(t *testing.T, update []byte) []byte {
	t.Helper()
	archive, err := zip.NewReader(bytes.NewReader(update), int64(len(update)))
	must(t, err)
	root := archive.File[slices.IndexFunc(archive.File, func(f *zip.File) bool { return f.Name == "root.squashfs" })]
	start, err := root.DataOffset()
	must(t, err)
	damaged := bytes.Clone(update)
	damaged[start+int64(root.CompressedSize64)/2] ^= 1
	return damaged
}

func TestBadUpdatesFallBack(t *testing.T) {
	t.Parallel()
	vm := bootEditedCard(t, pivm.Options{CardSize: 16 << 30}).VM
	b := awaitBoard(t, vm, "the board's status", anyBoard)
	if start, size, err := vm.Card.Partition(4); start+size != 16<<30 || b.Storage.TotalBytes < size*98/100 || err != nil {
		t.Errorf("/perm is %d bytes in a partition of %d at %d, %v", b.Storage.TotalBytes, size, start, err)
	}
	wantText(t, "the licences", vm.Call(t, "GET", "/api/board/licences", ""), `"linux"`, "Broadcom", "GNU LESSER GENERAL PUBLIC LICENSE")
	wantSigned(t, pivm.Build(t), b.Update.Key)
	key := filepath.Join(pivm.Build(t), "update.key")
	otherKey, otherPublic := minisignsKey(t)
	send := func(update []byte, want int, words string) {
		t.Helper()
		status, body, err := vm.Do(t.Context(), "POST", "/api/board/update", bytes.NewReader(update))
		if status != want || !strings.Contains(body, words) {
			t.Fatalf("got %d %s %v; want %d %s", status, body, err, want, words)
		}
	}
	wantOldRoot := func(after string, boots int) {
		t.Helper()
		b := awaitBoard(t, vm, "the fallback", func(b board) bool { return vm.Boots() >= boots && b.Update.State == "fell-back" })
		if b.Update.Root != "A" || len(b.Warnings) != 1 || vm.Boots() != boots {
			t.Fatalf("after %s and %d boots: %+v", after, vm.Boots(), b)
		}
	}
	bootID, err := vm.Card.ReadFile("bootid.txt")
	must(t, err)
	noInit := unbootable(t, string(bootID), key)
	whole, err := os.ReadFile(filepath.Join(pivm.Build(t), "aerial.update"))
	must(t, err)

	before := digest(t, string(vm.Card), 0, pivm.PermStart)
	send(whole[:256<<10], http.StatusBadRequest, "not a whole update file")
	send(withDamagedRoot(t, noInit), http.StatusBadRequest, "damaged")
	send(unbootable(t, string(bootID), ""), http.StatusBadRequest, "is not signed")
	send(unbootable(t, string(bootID), otherKey), http.StatusBadRequest, "is signed with key")
	for key, want := range map[string]string{otherKey: "is not the box's", otherKey + ".lost": "there is no key at"} {
		if out, err := makeUpdate(t, vm, key); err == nil || !strings.Contains(out, want) {
			t.Errorf("make update with %s: %v\n%s", key, err, out)
		}
	}
	wantLocked(t, vm)
	if out, err := makeUpdate(t, vm, key, "-lock"); err != nil {
		t.Errorf("giving the box the key that it has: %v\n%s", err, out)
	}
	for _, try := range []struct{ method, route, body string }{
		{"PUT", "/api/settings", `{"text": "update_key = '` + otherPublic + `'"}`},
		{"POST", "/api/board/update/key", `{"key": "` + otherPublic + `"}`},
	} {
		if status, body, err := vm.Do(t.Context(), try.method, try.route, strings.NewReader(try.body)); status/100 != 4 || !strings.Contains(body, "card") {
			t.Errorf("another key by %s: %d %s %v", try.route, status, body, err)
		}
	}
	if digest(t, string(vm.Card), 0, pivm.PermStart) != before {
		t.Fatal("a refused update changed the card")
	}

	send(noInit, http.StatusOK, "restarting")
	wantOldRoot("a root that does not boot", 3)
	wantText(t, "the console", vm.Console(), "Kernel panic")

	// A root that boots, but in which aerial never serves.
	out, err := makeUpdate(t, vm, key, "-config", instance(t, `"`+program+`",`, "", `"`+program+`": {`, `"`+program+`-keeper": {`, `"run"`, `"-trial=3s"`,
		`"github.com/gokrazy/gokrazy/cmd/dhcp",`, "", `"github.com/gokrazy/gokrazy/cmd/ntp",`, ""))
	if err == nil || !strings.Contains(out, "gone back to its old system") {
		t.Errorf("make update without aerial: %v\n%s", err, out)
	}
	wantOldRoot("a root without aerial", 5)

	// A good one after all that. It has the same kernel, so one restart is enough.
	if out, err := makeUpdate(t, vm, key); err != nil {
		t.Fatalf("make update: %v\n%s", err, out)
	}
	b = awaitBoard(t, vm, "the board's status", anyBoard)
	cmdline, err := vm.Card.ReadFile("cmdline.txt")
	if b.Update.State != "confirmed" || b.Update.Root != "B" || vm.Boots() != 6 || !strings.Contains(string(cmdline), "-03\n") {
		t.Errorf("after a good update and %d boots: %+v, %q, %v", vm.Boots(), b, cmdline, err)
	}
}
