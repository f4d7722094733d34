package board

import (
	"errors"
	"os"
	"testing"
)

func TestEthernetsServersOutlastWiFis(t *testing.T) {
	b := &Board{top: t.TempDir()}
	want := func(err error, text string) {
		t.Helper()
		if got := b.read(resolvConf); err != nil || got != text {
			t.Fatalf("resolv.conf is %q, %v; want %q", got, err, text)
		}
	}
	useWiFi := func() {
		t.Helper()
		want(b.replaceServers(resolvConf, "nameserver ", []string{"10.0.0.1"}), wifiMark+"\nnameserver 10.0.0.1")
	}
	want(os.Mkdir(b.path("tmp"), 0o750), "")
	useWiFi()
	want(b.restoreServers(resolvConf), "")

	// A static address's list is written while Wi-Fi's is in use.
	useWiFi()
	want(b.writeLines(b.ethernetFile(resolvConf), "", []string{"static"}), wifiMark+"\nnameserver 10.0.0.1")
	useWiFi()
	want(errors.Join(b.restoreServers(resolvConf), b.restoreServers(resolvConf)), "static")

	// gokrazy's client writes over it.
	useWiFi()
	want(b.writeLines(resolvConf, "", []string{"leased"}), "leased")
	useWiFi()
	want(b.restoreServers(resolvConf), "leased")
}
