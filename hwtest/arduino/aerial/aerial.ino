// Lets a playout script drive an Arduino's pins over its USB serial port.
//
// It reads one command a line (or several, parted by semicolons) at 9600 baud:
//
//   13 high     13 low     13 toggle     13 pulse 250ms     13 pulse 1.5s
//   safe        every pin that has been used goes low
//
// Pin 13 has the board's own LED. Pins 0 and 1 carry the serial port, so they
// are refused. A line that is not understood is answered with "?".
// Nothing here waits: a pulse on one pin does not delay a command for another.

const byte FIRST_PIN = 2;
const byte PINS = NUM_DIGITAL_PINS;
const unsigned long LONGEST_PULSE = 3600000UL;  // milliseconds

struct Pin {
  bool used, high;
  unsigned long pulseBegan, pulseLength;  // the length is 0 unless it is pulsing
} pins[PINS];

char line[32];
byte length;  // sizeof line once the line is too long

void drive(byte pin, bool high, unsigned long pulseLength) {
  pins[pin] = Pin{true, high, millis(), pulseLength};
  pinMode(pin, OUTPUT);
  digitalWrite(pin, high ? HIGH : LOW);
}

// Reads "250ms" or "1.5s". Gives 0 for anything else.
unsigned long milliseconds(const char *text) {
  char *unit;
  double value = strtod(text, &unit);
  while (*unit == ' ') unit++;
  if (strcmp(unit, "s") == 0) {
    value *= 1000;
  } else if (strcmp(unit, "ms") != 0) {
    return 0;
  }
  return value >= 1 && value <= LONGEST_PULSE ? value + 0.5 : 0;
}

bool obey(char *command) {
  if (strcmp(command, "safe") == 0) {
    for (byte pin = FIRST_PIN; pin < PINS; pin++) {
      if (pins[pin].used) drive(pin, false, 0);
    }
    return true;
  }
  char *action;
  long pin = strtol(command, &action, 10);
  while (*action == ' ') action++;
  if (pin < FIRST_PIN || pin >= PINS) return false;

  if (strcmp(action, "high") == 0) {
    drive(pin, true, 0);
  } else if (strcmp(action, "low") == 0) {
    drive(pin, false, 0);
  } else if (strcmp(action, "toggle") == 0) {
    drive(pin, !pins[pin].high, 0);
  } else if (strncmp(action, "pulse", 5) == 0 && milliseconds(action + 5) > 0) {
    drive(pin, true, milliseconds(action + 5));
  } else {
    return false;
  }
  // Add your own commands above: a servo, a tone, a strip of lights.
  return true;
}

void endLine() {
  bool whole = length < sizeof line;
  while (whole && length > 0 && line[length - 1] == ' ') length--;
  if (whole) line[length] = 0;
  if (length > 0 && !(whole && obey(line))) Serial.println('?');
  length = 0;
}

void setup() {
  Serial.begin(9600);
}

void loop() {
  while (Serial.available()) {
    char c = tolower(Serial.read());
    if (c == '\n' || c == '\r' || c == ';') {
      endLine();
    } else if (length < sizeof line && (c != ' ' || length > 0)) {
      line[length++] = c;
    }
  }
  for (byte pin = FIRST_PIN; pin < PINS; pin++) {
    if (pins[pin].pulseLength > 0 && millis() - pins[pin].pulseBegan >= pins[pin].pulseLength) drive(pin, false, 0);
  }
}
