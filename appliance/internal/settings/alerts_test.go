package settings

import (
	"strings"
	"testing"
)

func TestAlertsRefusals(t *testing.T) {
	for text, want := range map[string]string{
		`webhook = "hooks.example.org/hunter22"`:                 "https://",
		`mail_to = "desk@example.org"`:                           "also set mail_server",
		"mail_to = 'desk'\nmail_server = 'mail.example.org'":     "not a mail address",
		`mail_server = "smtp://ann:hunter22@mail.example.org"`:   "mail_user",
		`snmp = "udp://nms.example.org"`:                         "one host name",
		`snmp = "nms.example.org:70000"`:                         "one host name",
		"relay_pin = '17'\n[playout]\npins = ['GPIO17']":         "GPIO17 is also in playout.pins",
		"relay_pin = 'gpio23'\n[netradio]\nsnooze_pin = 'BCM23'": "netradio.snooze_pin",
		`card = 30`:             "card",
		`quiet_hours = "night"`: "22:00-07:00",
	} {
		_, err := Parse([]byte("[alerts]\n" + text))
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "line 2") || strings.Contains(err.Error(), "hunter22") {
			t.Errorf("%s: %v", text, err)
		}
	}
}

func TestTrapReceiver(t *testing.T) {
	type receiver struct {
		host string
		port uint16
	}
	for text, want := range map[string]receiver{
		"nms": {"nms", 162}, "192.0.2.1:1162": {"192.0.2.1", 1162}, "::1": {"::1", 162}, "[::1]": {"::1", 162}, "[::1]:5": {"::1", 5},
	} {
		if host, port := (Alerts{SNMP: text}).TrapReceiver(); (receiver{host, port}) != want {
			t.Errorf("%s: %s, %d", text, host, port)
		}
	}
}

func TestAlertsSecretsAreHidden(t *testing.T) {
	s, doc, err := parse([]byte("[alerts]\nwebhook = 'https://example.org/hunter1'\n# webhook = 'https://example.org/hunter2'\nmail_password = 'hunter3'\nsnmp_community = 'hunter4'\n"))
	if err != nil {
		t.Fatal(err)
	}
	if shown := hide(doc, s); strings.Contains(shown, "hunter") {
		t.Error(shown)
	}
}
