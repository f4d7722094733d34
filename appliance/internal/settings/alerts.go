package settings

import (
	"cmp"
	"net"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/alert"
	"github.com/aerialbox/aerial/appliance/internal/base/mail"
	"github.com/aerialbox/aerial/appliance/internal/base/typed"
	"github.com/aerialbox/aerial/drivers/gpio"
)

const (
	maxWebhook   = 2048
	maxCommunity = 255
	trapPort     = 162 // RFC 3417, 3.2
)

// Alerts is the [alerts] section.
type Alerts struct {
	Webhook Secret `toml:"webhook" help:"The URL to which each alert is posted. Slack, Teams and ntfy get their own form; any other gets JSON."`

	MailTo       List   `toml:"mail_to" help:"The addresses to which each alert is mailed."`
	MailServer   string `toml:"mail_server" help:"The mail server, such as smtp://mail.example.org:587 or smtps://mail.example.org."`
	MailUser     string `toml:"mail_user" help:"The name to sign in to the mail server with, if it needs one."`
	MailPassword Secret `toml:"mail_password" help:"The password at the mail server."`
	MailFrom     string `toml:"mail_from" help:"The sender's address. Empty uses the first recipient's."`

	SNMP          string `toml:"snmp" help:"The host, or host:port, to which SNMPv2c traps are sent."`
	SNMPCommunity Secret `toml:"snmp_community" help:"The traps' community. Empty is public."`
	SNMPInform    bool   `toml:"snmp_inform" help:"Send informs, which are repeated until the receiver confirms them."`

	RelayPin       string `toml:"relay_pin" help:"The pin of a relay, such as GPIO27. It is pulled in while there is no alert, so a power cut shows as one."`
	RelayActiveLow bool   `toml:"relay_active_low" help:"The relay pulls in when its pin is low, as on many boards."`

	Clock      Delay    `toml:"clock" help:"How long the box may be without trustworthy time, or off."`
	ClockError Duration `toml:"clock_error" help:"How uncertain the broadcast clock may grow after its signal has stopped."`
	Card       Delay    `toml:"card" help:"How long the card may be nearly full or unwritable, or off."`
	CardFreeMB int      `toml:"card_free_mb" help:"The free space, in MB, below which the card is nearly full."`
	AlarmClock Delay    `toml:"alarm_clock" help:"How long an alarm clock may be unable to sound, or off."`
	Channel    Delay    `toml:"channel" help:"How long mail, the webhook, SNMP or the relay may fail, or off."`
	Clear      Duration `toml:"clear" help:"How long one of these four faults must be gone for its alert to be cleared."`
	QuietHours List     `toml:"quiet_hours" help:"When none of the four is raised, in local time, such as 22:00-07:00. Each watched station has its own."`
}

func defaultAlerts() Alerts {
	return Alerts{
		Clock: Delay(15 * time.Minute), ClockError: Duration(100 * time.Millisecond),
		Card: Delay(30 * time.Second), CardFreeMB: 200,
		AlarmClock: Delay(5 * time.Second), Channel: Delay(30 * time.Second), Clear: Duration(5 * time.Second),
	}
}

func (a *Alerts) validate() error {
	a.RelayPin = gpio.Name(a.RelayPin)
	return cmp.Or(a.validateWebhook(), a.validateMail(), a.validateSNMP(), a.validateRules())
}

func (a *Alerts) validateWebhook() error {
	a.Webhook = Secret(strings.TrimSpace(a.Webhook.Reveal()))
	if len(a.Webhook) > maxWebhook {
		return invalid("webhook", "use at most %d characters", maxWebhook)
	}
	if _, err := alert.NewWebhook(a.Webhook.Reveal()); err != nil && a.Webhook != "" {
		return invalid("webhook", "%v", err)
	}
	return nil
}

func (a *Alerts) validateMail() (err error) {
	a.MailServer, a.MailUser, a.MailFrom = strings.TrimSpace(a.MailServer), strings.TrimSpace(a.MailUser), strings.TrimSpace(a.MailFrom)
	if strings.Contains(a.MailServer, "@") {
		return invalid("mail_server", "leave the name and password out: they go in mail_user and mail_password")
	}
	if _, err := mail.NewSender(a.MailServer, "box@example.org"); err != nil && a.MailServer != "" {
		return invalid("mail_server", "write smtp://HOST:PORT, or smtps://HOST for TLS throughout")
	}
	if len(a.MailTo) == 0 {
		return nil
	}
	if a.MailTo, err = typed.Addresses(strings.Join(a.MailTo, ", ")); err != nil {
		return invalid("mail_to", "%v", err)
	}
	if a.MailServer == "" {
		return invalid("mail_to", "also set mail_server")
	}
	if a.MailPassword != "" && a.MailUser == "" {
		return invalid("mail_password", "also set mail_user")
	}
	if _, err := a.MailSender(); err != nil {
		return invalid("mail_from", "%v", err)
	}
	return nil
}

// MailSender returns the way to the mail server. MailTo must not be empty.
func (a Alerts) MailSender() (*mail.Sender, error) {
	server := a.MailServer
	if a.MailUser != "" {
		scheme, host, named := strings.Cut(server, "://")
		if !named {
			scheme, host = "smtp", server
		}
		server = scheme + "://" + url.UserPassword(a.MailUser, a.MailPassword.Reveal()).String() + "@" + host
	}
	return mail.NewSender(server, cmp.Or(a.MailFrom, a.MailTo[0]))
}

func (a *Alerts) validateSNMP() error {
	a.SNMP = strings.TrimSpace(a.SNMP)
	if host, port := a.TrapReceiver(); a.SNMP != "" && (host == "" || port == 0) {
		return invalid("snmp", "write one host name or address, with a port if it is not %d, such as nms.example.org:1162", trapPort)
	}
	if len(a.SNMPCommunity) > maxCommunity {
		return invalid("snmp_community", "use at most %d characters", maxCommunity)
	}
	return nil
}

// TrapReceiver takes SNMP apart. A part that cannot be read is zero.
func (a Alerts) TrapReceiver() (host string, port uint16) {
	host, digits, err := net.SplitHostPort(a.SNMP)
	if err != nil {
		host, digits = strings.Trim(a.SNMP, "[]"), strconv.Itoa(trapPort)
	}
	if net.ParseIP(host) == nil && strings.ContainsAny(host, ":/@,; \t\r\n") {
		host = ""
	}
	number, err := strconv.ParseUint(digits, 10, 16)
	if err != nil {
		return host, 0
	}
	return host, uint16(number)
}

func (a *Alerts) validateRules() error {
	for _, d := range []struct {
		key   string
		delay Delay
	}{{"clock", a.Clock}, {"card", a.Card}, {"alarm_clock", a.AlarmClock}, {"channel", a.Channel}} {
		if d.delay != Off && !validDelay(Duration(d.delay)) { // a bare number is read as nanoseconds
			return invalid(d.key, `write a length of time in quotes, such as "30s", or "off"`)
		}
	}
	switch {
	case !validDelay(a.Clear):
		return invalid("clear", `choose from "1s" to "24h"`)
	case a.ClockError < Duration(10*time.Millisecond) || a.ClockError > Duration(time.Hour):
		return invalid("clock_error", `choose from "10ms" to "1h"`)
	case a.CardFreeMB < 0 || a.CardFreeMB > 100_000_000:
		return invalid("card_free_mb", "choose from 0 to 100000000")
	case len(a.QuietHours) > maxQuietSpans:
		return invalid("quiet_hours", "the limit is %d spans", maxQuietSpans)
	}
	for _, span := range a.QuietHours {
		if _, _, ok := parseHours(span); !ok {
			return invalid("quiet_hours", `write two different times of day, such as "22:00-07:00", not %.40q`, span)
		}
	}
	return nil
}

// Quiet reports whether t, as read in its own zone, lies within QuietHours.
func (a Alerts) Quiet(t time.Time) bool { return Watch{QuietHours: a.QuietHours}.Quiet(t) }

// validateRelay refuses a relay's pin that something else has.
func (s *Settings) validateRelay() error {
	for _, pin := range s.Pins() {
		if pin.Name == s.Alerts.RelayPin && pin.Key != relayKey {
			return invalid("relay_pin", "%s is also in %s; give the relay a pin of its own", pin.Name, pin.Key)
		}
	}
	return nil
}
