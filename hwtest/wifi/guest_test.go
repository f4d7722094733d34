//go:build hwtest && linux

package wifi

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/hwtest/internal/linuxvm"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

const (
	boxPassword = "the box's own"
	homeKey     = `corréct "horse" \ battery`
	boxMAC      = "02:00:00:00:00:00"
	// faraway is an address of the router that only a default route leads to.
	faraway = "203.0.113.1"
)

// networks is hostapd's configuration. Home is WPA2 and WPA3 together, and the
// hidden network is WPA and WPA2 together, so its broadcasts use TKIP.
const networks = `interface=wlan1
ctrl_interface=/run/hostapd
hw_mode=g
channel=6
ssid=Home
wpa=2
wpa_key_mgmt=WPA-PSK SAE
rsn_pairwise=CCMP
ieee80211w=1
wpa_passphrase=` + homeKey + `
wpa_group_update_count=20
bss=hidden
ssid=Attic
ignore_broadcast_ssid=1
wpa=3
wpa_key_mgmt=WPA-PSK
wpa_pairwise=TKIP CCMP
wpa_passphrase=12345678
bss=open
ssid=<b>Café</b>
bss=sae
ssid=Modern
wpa=2
wpa_key_mgmt=SAE
rsn_pairwise=CCMP
ieee80211w=2
sae_password=12345678
bss=eap
ssid=Office
wpa=2
wpa_key_mgmt=WPA-EAP
rsn_pairwise=CCMP
ieee8021x=1
eap_server=1
`

// guest has the box, with eth0 and wlan0, and in another network namespace a
// router with the other end of the cable and a radio of its own.
type guest struct {
	*linuxvm.VM
	t   *testing.T
	url string
	// router begins a command that runs there.
	router string
	apLog  string
	stopAP func()
}

func boot(t *testing.T) *guest {
	modules := []string{"ctr", "ccm", "cmac", "veth", "mac80211_hwsim"}
	g := &guest{t: t, VM: linuxvm.Boot(t, linuxvm.Options{Modules: modules, Ports: []int{8082}, Programs: []string{
		linuxvm.Build(t, netbox), linuxvm.Build(t, dhcpClient), rig.Need(t, "ip", "iproute2"), rig.Need(t, "iw", "iw"),
		rig.Need(t, "hostapd", "hostapd"), rig.Need(t, "hostapd_cli", "hostapd"),
	}})}
	g.url = "http://" + g.Address(8082)
	for _, module := range modules {
		g.Load(t, module)
	}
	// As on the Pi, the radio rules come too late for the kernel's own attempt to load them.
	g.Run(t, "mkdir -p /lib/firmware /run /root/data /root/www")
	for _, name := range []string{"regulatory.db", "regulatory.db.p7s"} {
		data, err := os.ReadFile("/lib/firmware/" + name + "-upstream")
		must(t, err)
		g.write("/lib/firmware/"+name, string(data))
	}
	pid := strings.TrimSpace(g.Run(t, "unshare -n sleep 100000 >/dev/null 2>&1 & echo $!"))
	g.await(`test "$(readlink /proc/` + pid + `/ns/net)" != "$(readlink /proc/1/ns/net)"`)
	g.router = "nsenter -t " + pid + " -n -F "
	g.Run(t, `ip link set eth0 down; ip link set eth0 name host; ip link set host up
		/bin/ip link add eth0 type veth peer name cable netns `+pid+`
		iw phy phy1 set netns `+pid+`
		`+g.router+`sh -ec 'ip link set lo up; ip address add `+faraway+`/32 dev lo'
		head -c 100000 /dev/urandom >/root/www/file
		`+g.router+`httpd -h /root/www
		mount -t tracefs none /sys/kernel/tracing
		echo 1 >/sys/kernel/tracing/events/cfg80211/rdev_add_key/enable`)
	g.write("/root/hostapd.conf", networks)
	g.write("/root/data/aerial.toml", fmt.Sprintf("password = %q\n", boxPassword))
	g.startAP()
	g.Start(t, "unshare -p -f netbox /root/data /bin/dhcp")
	return g
}

func (g *guest) write(name, content string) {
	g.Run(g.t, "echo "+base64.StdEncoding.EncodeToString([]byte(content))+" | base64 -d >"+name)
}

func (g *guest) await(condition string) {
	g.t.Helper()
	rig.Eventually(g.t, condition, func() error {
		if result := g.Try(g.t, condition); result.Status != 0 {
			return fmt.Errorf("%+v", result)
		}
		return nil
	})
}

func (g *guest) startAP() {
	g.apLog, g.stopAP = g.Start(g.t, g.router+"hostapd /root/hostapd.conf")
	g.await("grep -q AP-ENABLED " + g.apLog)
}

// tellAP gives hostapd one of the commands of its own test suite.
func (g *guest) tellAP(command string) {
	g.t.Helper()
	g.Run(g.t, g.router+"hostapd_cli -p /run/hostapd -i wlan1 raw "+command+" | grep -x OK")
}

// serveDHCP makes the router NETWORK.1 on one of its ports.
func (g *guest) serveDHCP(port, network string, leaseSeconds int) (log string) {
	g.write("/root/"+port+".conf", dhcpConfig(port, network, leaseSeconds))
	g.Run(g.t, g.router+"ip address add "+network+".1/24 dev "+port)
	log, _ = g.Start(g.t, g.router+"udhcpd -f -a 100 /root/"+port+".conf")
	return log
}

func (g *guest) count(script string) int {
	g.t.Helper()
	n, err := strconv.Atoi(strings.TrimSpace(g.Run(g.t, script+" | wc -l")))
	must(g.t, err)
	return n
}

// keysCommand lists the keys that the box's kernel has been given, as its own trace says.
const keysCommand = "grep 'netdev:wlan0' /sys/kernel/tracing/trace"

// passes waits until the box can fetch a file through a port, and the router's
// broadcasts reach the box, which on Wi-Fi takes the group key.
func (g *guest) passes(boxPort, routerPort, network string) {
	g.t.Helper()
	g.await("/bin/ip route get " + faraway + " | grep 'via " + network + ".1 dev " + boxPort + "'")
	g.await("timeout 20 wget -qO- http://" + faraway + "/file | cmp - /root/www/file")
	g.await(g.router + "arping -b -f -w 3 -I " + routerPort + " " + network + ".50")
	g.await(`test "$(grep -hv '^#' /tmp/resolv.conf /tmp/ntp-servers | xargs)" = "nameserver ` + network + ".53 " + network + `.123"`)
}

func (g *guest) call(method, path string, in, out any) error {
	body, err := json.Marshal(in)
	must(g.t, err)
	request, err := http.NewRequestWithContext(g.t.Context(), method, g.url+path, bytes.NewReader(body))
	must(g.t, err)
	request.SetBasicAuth("", boxPassword)
	request.Header.Set("Content-Type", "application/json")
	response, err := (&http.Client{Timeout: rig.Patience}).Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if body, _ = io.ReadAll(response.Body); response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s: %s", response.Status, body)
	}
	return json.Unmarshal(body, out)
}

func (g *guest) set(ssid, password string) {
	g.t.Helper()
	values := map[string]string{"wifi.ssid": ssid, "wifi.password": password}
	must(g.t, g.call(http.MethodPut, "/api/settings", map[string]map[string]string{"values": values}, new(struct{})))
}

type status struct {
	State, SSID, Address string
	Failure              struct{ Cause, Text string }
	CountryNote          string `json:"country_note"`
	Signal               int    `json:"signal_dbm"`
}

// awaitStatus waits for a state or a cause of failure.
func (g *guest) awaitStatus(want string) (s status) {
	g.t.Helper()
	rig.Eventually(g.t, "Wi-Fi to be "+want, func() error {
		s = status{}
		if err := g.call(http.MethodGet, "/api/wifi", nil, &s); err != nil || s.State == want || s.Failure.Cause == want {
			return err
		}
		return fmt.Errorf("it is %+v", s)
	})
	return s
}
