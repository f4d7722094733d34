//go:build hwtest

package image

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/aerialbox/aerial/hwtest/internal/pivm"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantText(t *testing.T, what, text string, wants ...string) {
	t.Helper()
	for _, want := range wants {
		if !strings.Contains(text, want) {
			t.Errorf("%s lacks %q:\n%.2000s", what, want, text)
		}
	}
}

// partition copies a partition of a card to a file of its own.
func partition(t *testing.T, card pivm.Card, n int) string {
	t.Helper()
	start, size, err := card.Partition(n)
	must(t, err)
	path := filepath.Join(t.TempDir(), "partition")
	must(t, pivm.CopySparse(path, string(card), start, size))
	return path
}

// digest names the content of size bytes of a file, from start on.
func digest(t *testing.T, path string, start, size int64) string {
	t.Helper()
	f, err := os.Open(path)
	must(t, err)
	defer f.Close()
	sum := sha256.New()
	_, err = io.Copy(sum, io.NewSectionReader(f, start, size))
	must(t, err)
	return fmt.Sprintf("%x", sum.Sum(nil))
}

// checkFileSystems has fsck accept the boot partition and /perm. The journal is
// replayed first, as mounting would do, and nothing else may need repair.
func checkFileSystems(t *testing.T, card pivm.Card) {
	t.Helper()
	rig.Output(t, rig.Need(t, "fsck.vfat", "dosfstools"), "-n", partition(t, card, 1))
	e2fsck, perm := rig.Need(t, "e2fsck", "e2fsprogs"), partition(t, card, 4)
	rig.Output(t, e2fsck, "-p", "-E", "journal_only", perm)
	rig.Output(t, e2fsck, "-f", "-n", perm)
}

// unpackRoot has unsquashfs unpack a root partition, and returns the folder.
func unpackRoot(t *testing.T, card pivm.Card, start int) string {
	t.Helper()
	dir := filepath.Join(t.TempDir(), "root")
	rig.Output(t, rig.Need(t, "unsquashfs", "squashfs-tools"), "-offset", strconv.Itoa(start), "-dest", dir, string(card))
	return dir
}

// star sends one command to the programme port over a plain socket.
func star(vm *pivm.VM, command string) (string, error) {
	conn, err := net.Dial("tcp", vm.TCP(8086))
	if err != nil {
		return "", err
	}
	defer conn.Close()
	if err := conn.SetDeadline(time.Now().Add(20 * time.Second)); err != nil {
		return "", err
	}
	if _, err := io.WriteString(conn, command+"\r\n"); err != nil {
		return "", err
	}
	reply, err := io.ReadAll(conn)
	return string(reply), err
}

// starReply waits for an OK to a command, and decodes its JSON.
func starReply[T any](t *testing.T, vm *pivm.VM, command string, ready func(T) bool) (value T) {
	t.Helper()
	vm.Eventually(t, "an answer to "+command, func() error {
		reply, err := star(vm, command)
		fields := strings.SplitN(reply, " ", 3)
		if err != nil || len(fields) < 3 || fields[0] != "OK" || json.Unmarshal([]byte(fields[2]), &value) != nil || !ready(value) {
			return fmt.Errorf("%q, %v", reply, err) //nolint:errorlint // it may be nil
		}
		return nil
	})
	return value
}

// broadcastDate returns the year and month that the box serves.
func broadcastDate(t *testing.T, vm *pivm.VM) [2]int {
	t.Helper()
	type reply struct{ Elemental []int }
	return [2]int(starReply(t, vm, "time", func(r reply) bool { return len(r.Elemental) > 2 }).Elemental)
}

// board is the answer to GET /api/board.
type board struct {
	Model, Hostname string
	NTP             bool `json:"ntp_synchronised"`
	Modules         []string
	Warnings        []string
	Storage         struct {
		TotalBytes int64 `json:"total_bytes"`
		Temporary  bool
		Problem    string
	}
	Update struct{ State, Message, Root, Key, Warning string }
}

// awaitBoard returns the board's status once it is as wanted. The box may restart meanwhile.
func awaitBoard(t *testing.T, vm *pivm.VM, what string, wanted func(board) bool) (b board) {
	t.Helper()
	began := time.Now()
	vm.Eventually(t, what, func() error {
		ctx, cancel := context.WithTimeout(t.Context(), pivm.Timeout(began))
		defer cancel()
		status, body, err := vm.Do(ctx, "GET", "/api/board", nil)
		if err != nil {
			return err
		}
		if b = (board{}); status != 200 || json.Unmarshal([]byte(body), &b) != nil || !wanted(b) {
			return fmt.Errorf("%d %s", status, body)
		}
		return nil
	})
	return b
}

func anyBoard(board) bool { return true }

// wantPassword checks that password, and not stale, opens the dashboard's API
// and gokrazy's page.
func wantPassword(t *testing.T, vm *pivm.VM, password, stale string) {
	t.Helper()
	for _, url := range []string{"/api/board", "http://" + vm.TCP(1080) + "/"} {
		for _, try := range []struct {
			password string
			status   int
		}{{password, 200}, {stale, 401}} {
			vm.Password = try.password
			vm.Eventually(t, fmt.Sprint("status ", try.status, " from ", url), func() error {
				if status, body, err := vm.Do(t.Context(), "GET", url, nil); status != try.status {
					return fmt.Errorf("%d %.200s %v", status, body, err) //nolint:errorlint // it may be nil
				}
				return nil
			})
		}
	}
	vm.Password = password
}
