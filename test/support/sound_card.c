/* An ALSA capture device as fussy as real hardware: one rate, one channel count, 32 bits only, a
 * clock of its own, and a buffer that overruns. It is busy while the file `lock` exists. If it
 * `wedges`, an overrun silences it until it is opened again.
 *
 * Channel 1 holds the fraction of the second, by the system's clock, at which each sample was
 * taken. Channel n holds a tone of n * 200 Hz. */
#define PIC
#include <alsa/asoundlib.h>
#include <alsa/pcm_external.h>
#include <math.h>
#include <stdint.h>
#include <sys/timerfd.h>

typedef struct {
    snd_pcm_ioplug_t io;
    double speed, started;
    uint64_t delivered;
    int overran, wedges;
} card_t;

static double read_clock(clockid_t clock) {
    struct timespec time;
    clock_gettime(clock, &time);
    return time.tv_sec + time.tv_nsec * 1e-9;
}

/* Like a crystal, it takes no notice when the system's clock is set. */
static double now(void) { return read_clock(CLOCK_MONOTONIC); }

static int start(snd_pcm_ioplug_t *io) {
    card_t *card = io->private_data;
    struct itimerspec tick = {{0, 2000000}, {0, 2000000}};
    card->started = now();
    card->delivered = 0;
    return timerfd_settime(io->poll_fd, 0, &tick, NULL);
}

static int stop(snd_pcm_ioplug_t *io) {
    ((card_t *)io->private_data)->started = 0;
    return 0;
}

/* Hardware shows its progress a period at a time. */
static uint64_t taken(card_t *card) {
    uint64_t frames = card->started ? (now() - card->started) * card->io.rate * card->speed : 0;
    return frames - frames % card->io.period_size;
}

static snd_pcm_sframes_t pointer(snd_pcm_ioplug_t *io) {
    card_t *card = io->private_data;
    uint64_t frames = taken(card);
    if (frames < card->delivered + io->buffer_size) return frames % io->buffer_size;
    card->overran = 1;
    return -EPIPE;
}

static snd_pcm_sframes_t transfer(snd_pcm_ioplug_t *io, const snd_pcm_channel_area_t *areas,
                                  snd_pcm_uframes_t offset, snd_pcm_uframes_t frames) {
    card_t *card = io->private_data;
    int32_t *sample = (int32_t *)areas->addr + offset * io->channels;
    double system_ahead = fmod(read_clock(CLOCK_REALTIME) - now(), 1);
    for (snd_pcm_uframes_t frame = 0; frame < frames; frame++) {
        double time = fmod(card->started, 1) + card->delivered++ / (io->rate * card->speed);
        *sample++ = fmod(time + system_ahead, 1) * INT32_MAX;
        for (unsigned n = 2; n <= io->channels; n++)
            *sample++ = sin(2 * M_PI * 200 * n * time) * INT32_MAX / 4;
    }
    return frames;
}

static int poll_revents(snd_pcm_ioplug_t *io, struct pollfd *fds, unsigned count,
                        unsigned short *events) {
    card_t *card = io->private_data;
    uint64_t ticks;
    /* After an overrun, PortAudio restarts only devices that it maps, as it does hardware. */
    if (card->overran && io->state == SND_PCM_STATE_PREPARED && !card->wedges) snd_pcm_start(io->pcm);
    int due = read(io->poll_fd, &ticks, sizeof ticks) > 0;
    *events = due && taken(card) >= card->delivered + io->period_size ? POLLIN : 0;
    return 0;
}

static int close_card(snd_pcm_ioplug_t *io) {
    close(io->poll_fd);
    free(io->private_data);
    return 0;
}

static const snd_pcm_ioplug_callback_t callbacks = {
    .start = start, .stop = stop, .prepare = stop, .pointer = pointer, .transfer = transfer,
    .poll_revents = poll_revents, .close = close_card,
};

static long number(snd_config_t *conf, const char *key) {
    long value = 0;
    if (!snd_config_search(conf, key, &conf)) snd_config_get_integer(conf, &value);
    return value;
}

SND_PCM_PLUGIN_DEFINE_FUNC(card) {
    snd_config_t *entry;
    const char *lock;
    if (stream != SND_PCM_STREAM_CAPTURE) return -EINVAL;
    if (snd_config_search(conf, "lock", &entry) || snd_config_get_string(entry, &lock)) return -EINVAL;
    if (!access(lock, F_OK)) return -EBUSY;

    card_t *card = calloc(1, sizeof *card);
    snd_pcm_ioplug_t *io = &card->io;
    card->speed = 1 + number(conf, "ppm") * 1e-6;
    card->wedges = number(conf, "wedges");
    *io = (snd_pcm_ioplug_t){
        .version = SND_PCM_IOPLUG_VERSION, .name = "card", .callback = &callbacks,
        .private_data = card, .poll_events = POLLIN,
        .poll_fd = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK),
    };
    int error = snd_pcm_ioplug_create(io, name, stream, mode);
    if (error < 0) return error;

    unsigned layout = SND_PCM_ACCESS_RW_INTERLEAVED, format = SND_PCM_FORMAT_S32_LE;
    unsigned channels = number(conf, "channels"), rate = number(conf, "rate");
    snd_pcm_ioplug_set_param_list(io, SND_PCM_IOPLUG_HW_ACCESS, 1, &layout);
    snd_pcm_ioplug_set_param_list(io, SND_PCM_IOPLUG_HW_FORMAT, 1, &format);
    snd_pcm_ioplug_set_param_list(io, SND_PCM_IOPLUG_HW_CHANNELS, 1, &channels);
    snd_pcm_ioplug_set_param_list(io, SND_PCM_IOPLUG_HW_RATE, 1, &rate);
    snd_pcm_ioplug_set_param_minmax(io, SND_PCM_IOPLUG_HW_PERIOD_BYTES, 64, 1 << 18);
    snd_pcm_ioplug_set_param_minmax(io, SND_PCM_IOPLUG_HW_PERIODS, 2, 1024);
    *pcmp = io->pcm;
    return 0;
}
SND_PCM_PLUGIN_SYMBOL(card);
